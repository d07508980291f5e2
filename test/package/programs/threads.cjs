// Fits the same series with and without workers. Node, Deno and Chromium all run it.

/** Each of two workers says that it is ready, and that it has the model, before it solves anything. */
const GREETINGS = 4;

function onWorkerMessage(listener) {
  if (typeof Worker !== 'function') {
    globalThis.process.on('worker', (worker) => worker.on('message', listener));
    return;
  }
  globalThis.Worker = class extends Worker {
    constructor(...args) {
      super(...args);
      this.addEventListener('message', listener);
    }
  };
}

module.exports = async function compareThreads({ fitMany, param }) {
  let messages = 0;
  onWorkerMessage(() => messages++);
  const t = Array.from({ length: 100 }, (_, i) => i / 10);
  const model = ({ a, k }, { t }) => a.mul(k.neg().mul(t).exp());
  const start = { a: 1, k: param(0.5, { lower: 0 }) };
  const bits = (results) => JSON.stringify(results.map(({ x, fx, history }) => [x, fx, history]));

  // The calling thread may finish a short batch before a worker has started.
  for (let length = 500; length <= 32_000; length *= 2) {
    const ys = Array.from({ length }, (_, s) =>
      t.map((time, i) => 3 * Math.exp(-time / (2 + (s % 7))) + 0.02 * Math.sin(i * i + s)),
    );
    messages = 0;
    const shared = await fitMany(model, start, { data: { t }, ys, workers: 2 });
    if (messages <= GREETINGS) continue;
    const alone = await fitMany(model, start, { data: { t }, ys, workers: 0 });
    return {
      sameBits: bits(shared) === bits(alone),
      converged: shared.every(({ success }) => success),
      warnings: [...new Set(shared.flatMap(({ warnings }) => warnings))],
    };
  }
  throw new Error('No worker ever returned a solution.');
};
