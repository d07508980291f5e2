/* eslint-disable @typescript-eslint/no-require-imports -- this is CommonJS */
const compareThreads = require('./threads.cjs');

// Reaches each part that is loaded separately. Prints a report, then one line of JSON.
module.exports = async function exercise(tf, trustfit, optimizer) {
  const { fit, param, plotFit, readResult } = trustfit;
  const t = Array.from({ length: 200 }, (_, i) => i / 20);
  const y = t.map((time) => 3 * Math.exp(-time / 7));
  const model = ({ a, k }, { t }) => a.mul(tf.exp(k.neg().mul(t)));
  const start = { a: 1, k: param(0.5, { lower: 0 }) };

  const rates = {};
  for (const runtime of ['compiled', 'interpreted', 'tfjs']) {
    const { x, method } = await fit(model, start, { data: { t }, y, runtime });
    rates[method.runtime] = x.k;
  }

  const noisy = y.map((value, i) => value + (i % 2 ? 0.01 : -0.01));
  const hessian = new optimizer.GaussNewton();
  const result = await fit(model, start, { data: { t }, y: noisy, hessian, progress: true });
  console.log(result);
  console.log(
    JSON.stringify({
      rates,
      threads: await compareThreads(trustfit),
      report: result.toString(),
      interval: (await result.confidenceIntervals()).k,
      saved: readResult(JSON.stringify(result)).x.k === result.x.k,
      plot: (await plotFit(result)).toSVG().slice(0, 4),
      sharedClasses: trustfit.GaussNewton === optimizer.GaussNewton,
    }),
  );
};
