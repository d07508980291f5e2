import '@tensorflow/tfjs-backend-cpu';
import { fit, plotConvergence, plotFit } from 'trustfit';
import { drawLive } from './live.js';
import { guess, model, simulate, start } from './spectrum.js';

const form = document.querySelector('form')!;
const fitButton = document.querySelector<HTMLButtonElement>('#fit')!;
const cancelButton = document.querySelector<HTMLButtonElement>('#cancel')!;
const status = document.querySelector('[role=status]')!;
const live = document.querySelector<HTMLElement>('#live')!;
const output = document.querySelector('#result')!;

async function runFit(points: number, signal: AbortSignal): Promise<void> {
  const { channel, counts } = simulate(points);
  const result = await fit(model, start, {
    data: { channel },
    y: counts,
    signal,
    onIteration({ iteration, fx, x }) {
      status.textContent = `Iteration ${iteration}: objective ${fx.toPrecision(8)}`;
      drawLive(x);
    },
  });
  if (signal.aborted) {
    status.textContent = `Cancelled at iteration ${result.iterations}. The curve is the best so far.`;
    return;
  }
  const plots = [await plotFit(result, { yLabel: 'counts' }), await plotConvergence(result)];
  // trustfit escapes every name and label, so its HTML is safe to insert.
  output.innerHTML = plots[0].toHTML() + result.toHTML() + plots[1].toHTML();
  live.hidden = true;
  status.textContent = `Finished after ${result.iterations} iterations.`;
}

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  const controller = new AbortController();
  cancelButton.onclick = () => controller.abort();
  [fitButton.disabled, cancelButton.disabled, live.hidden] = [true, false, false];
  output.replaceChildren();
  drawLive(guess);
  status.textContent = 'Simulating the data…';
  // Let the page paint before the work begins.
  await new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
  try {
    await runFit(Number(new FormData(form).get('points')), controller.signal);
  } catch (error) {
    status.textContent = String(error);
  } finally {
    [fitButton.disabled, cancelButton.disabled] = [false, true];
  }
});

drawLive(guess);
