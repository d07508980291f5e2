// Solves the same problems with and without workers. Node, Deno and Chromium all run it.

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
      this.addEventListener('message', ({ data }) => listener(data));
    }
  };
}

const model = ({ a, k }, { t }) => a.mul(k.neg().mul(t).exp());
const bits = (results) => JSON.stringify(results.map(({ x, fx, history }) => [x, fx, history]));

const compare = (shared, alone) => ({
  sameBits: bits(shared) === bits(alone),
  converged: shared.every(({ success }) => success),
  warnings: [...new Set(shared.flatMap(({ warnings }) => warnings))],
});

async function compareSeries({ fitMany }, start, replies) {
  const t = Array.from({ length: 100 }, (_, i) => i / 10);
  // The calling thread may finish a short batch before a worker has started.
  for (let length = 500; length <= 32_000; length *= 2) {
    const ys = Array.from({ length }, (_, s) =>
      t.map((time, i) => 3 * Math.exp(-time / (2 + (s % 7))) + 0.02 * Math.sin(i * i + s)),
    );
    const call = (workers) => fitMany(model, start, { data: { t }, ys, workers });
    replies.length = 0;
    const shared = await call(2);
    if (replies.length > GREETINGS) return compare(shared, await call(0));
  }
  throw new Error('No worker ever returned a solution.');
}

async function compareRows({ fit }, start, replies) {
  const t = new Float64Array(1e6).map((_, i) => i / 1e5);
  const y = t.map((time, i) => 3 * Math.exp(-time / 2) + 0.02 * Math.sin(i * i));
  const call = async (workers, onIteration) => [
    await fit(model, start, { data: { t }, y, workers, onIteration }),
  ];
  replies.length = 0;
  // A short solve is over before a worker has started, so each try dawdles for longer.
  for (let delayMs = 50; delayMs <= 3200; delayMs *= 2) {
    const shared = await call(2, () => {
      for (const until = performance.now() + delayMs; performance.now() < until;);
    });
    await new Promise((resume) => setTimeout(resume, delayMs));
    // A worker that is dismissed replies with the number of blocks that it ran.
    const helped = replies.some(({ result }) => result > 0);
    if (helped || shared[0].warnings.length > 0) return compare(shared, await call(0));
  }
  throw new Error('No worker ever ran a block of rows.');
}

module.exports = async function compareThreads(trustfit) {
  const replies = [];
  onWorkerMessage((message) => replies.push(message));
  const start = { a: 1, k: trustfit.param(0.5, { lower: 0 }) };
  return {
    series: await compareSeries(trustfit, start, replies),
    rows: await compareRows(trustfit, start, replies),
  };
};
