/** Functions with kernels that cannot be recorded, against twins that are written in supported ops. */

import * as tf from '@tensorflow/tfjs';
import { describe, expect, it } from 'vitest';
import {
  differentiate,
  ExactHessian,
  fit,
  fitMany,
  leastSquares,
  minimize,
  minimizeVariables,
  param,
} from '../../../src/index.js';
import { errorOf, spread } from '../../autodiff/record/lowering/harness.js';

tf.enableProdMode(); // Stops the CPU backend from advertising tfjs-node.

/** Registers a kernel that works on plain arrays, and returns its op. */
function kernel(kernelName, compute, gradient?) {
  tf.registerKernel({
    kernelName,
    backendName: 'cpu',
    kernelFunc: ({ inputs, attrs, backend }) => {
      const arrays = Object.values(inputs).map(({ dataId }) => backend.readSync(dataId));
      const values = Float32Array.from(compute(...arrays, attrs));
      const shape = values.length === inputs.x.size ? inputs.x.shape : [values.length];
      return backend.makeTensorInfo(shape, 'float32', values);
    },
  });
  if (gradient) {
    const gradFunc = (dy, [x]) => ({ x: () => gradient(dy, x) });
    tf.registerGradient({ kernelName, inputsToSave: ['x'], gradFunc });
  }
  return (x, dy?, attrs?) => tf.engine().runKernel(kernelName, dy ? { x, dy } : { x }, attrs);
}

const values = (x) => x.map(Math.exp);
const slope = kernel('Slope', values);
const backward = kernel('Backward', (x, dy) => x.map((at, i) => Math.exp(at) * dy[i]));
const bare = kernel('Bare', values);
/** The exponential, with its gradient given in each way that tfjs allows. */
const EXPONENTIALS = {
  'in ops': kernel('InOps', values, (dy, x) => dy.mul(x.exp())),
  'in ops and a kernel': kernel('WithSlope', values, (dy, x) => dy.mul(slope(x))),
  'as a kernel': kernel('WithBackward', values, (dy, x) => backward(x, dy)),
  'by reading values': kernel('Reading', values, (dy, x) => {
    const weights = dy.dataSync();
    return tf.tensor(
      x.dataSync().map((at, i) => Math.exp(at) * weights[i]),
      x.shape,
    );
  }),
  'by tf.customGrad': tf.customGrad((x, save) => {
    save([x]);
    return { value: bare(x), gradFunc: (dy, [kept]) => backward(kept, dy) };
  }),
};
const exp = (x) => x.exp();
const relative = (actual, expected) =>
  Math.max(
    ...Object.values(expected)
      .flat()
      .map((value, i) => Math.abs(Object.values(actual).flat()[i] / value - 1)),
  );

const t = Array.from({ length: 40 }, (_, i) => i / 8);
const y = t.map((at, i) => 3 * Math.exp(-0.7 * at) + 0.5 + 0.1 * (spread(40, 1)[i] - 0.5));
const decay =
  (f) =>
  ({ a, k, c }, { t }) =>
    a.mul(f(k.neg().mul(t))).add(c);
const start = { a: 1, k: param(2, { lower: 0 }), c: 0 };

describe.each(Object.entries(EXPONENTIALS))('a kernel whose gradient is given %s', (_, mine) => {
  it.each(['graph', 'tfjs'])('is minimised, with gradients: %s', async (gradients) => {
    const before = tf.memory().numTensors;
    const result = await minimize(
      (x) =>
        mine(x)
          .sub(x.mul([2, 5, 0.5]))
          .sum(),
      [0, 0, 0],
      { gradients },
    );
    expect(relative(result.x, [2, 5, 0.5].map(Math.log))).toBeLessThan(1e-4);
    expect([result.success, result.method.runtime]).toEqual([true, 'tfjs']);
    expect(result.method.hessian).toBe('BFGS');
    expect(result.warnings).toEqual([
      expect.stringMatching(/cannot be recorded.*eagerly.*float32.*quasi-Newton/),
    ]);
    expect([tf.memory().numTensors, tf.getBackend()]).toEqual([before, 'cpu']);
  });

  it('is fitted, with errors, predictions and bands', async () => {
    const [result, twin] = await Promise.all(
      [mine, exp].map((f) => fit(decay(f), start, { data: { t }, y })),
    );
    expect([result.success, twin.warnings]).toEqual([true, []]);
    expect(relative(result.x, twin.x)).toBeLessThan(1e-4);
    expect(relative(result.stderr, twin.stderr)).toBeLessThan(1e-3);
    const [bands, expected] = await Promise.all(
      [result, twin].map((each) => each.bands({ t: [0.3, 7] })),
    );
    expect(relative(bands.value, expected.value)).toBeLessThan(1e-4);
    expect(relative(bands.stderr, expected.stderr)).toBeLessThan(1e-3);
  });

  it('has a Hessian', async () => {
    const [f, twin] = await Promise.all(
      [mine, exp].map((g) => differentiate((x) => g(x.mul(x.reverse())).square().sum(), [0, 0, 0])),
    );
    expect(errorOf(f.hessian([0.4, -1, 2]), twin.hessian([0.4, -1, 2]))).toBeLessThan(2e-4);
  });
});

describe('a kernel that cannot be recorded', () => {
  const mine = EXPONENTIALS['as a kernel'];

  it('does not stop early in a narrow valley', async () => {
    const same = kernel(
      'Same',
      (x) => x,
      (dy) => dy.clone(),
    );
    const t = Array.from({ length: 24 }, (_, i) => i / 20);
    const y = t.map(
      (at) => 0.1 * Math.exp(-at) + 0.9 * Math.exp(-3 * at) + 1.5 * Math.exp(-5 * at),
    );
    const result = await fit(
      ({ a, k }, { t }) => same(t.expandDims(1).mul(k).neg().exp().mul(a).sum(1)),
      { a: [0.5, 3.6, 4], k: [0.7, 4.2, 6.3] },
      { data: { t }, y },
    );
    expect(result.success).toBe(true);
    expect(errorOf(result.x.k.toSorted(), [1, 3, 5])).toBeLessThan(1e-3);
  });

  it('serves leastSquares, minimizeVariables and fitMany', async () => {
    const roots = await leastSquares((x) => mine(x).sub([2, 3]), [0, 0]);
    expect(roots.success).toBe(true);
    expect(relative(roots.x, [2, 3].map(Math.log))).toBeLessThan(1e-5);

    const w = tf.variable(tf.tensor([0, 0]));
    const trained = await minimizeVariables(
      () => mine(w).sub(w.mul(4)).sum(),
      param(w, { upper: [1, 9] }),
    );
    expect(trained.success).toBe(true);
    expect(relative(w.arraySync(), [1, Math.log(4)])).toBeLessThan(1e-4);

    const options = { data: { t }, ys: [y, y.map((value) => 2 * value)] };
    const [many, twins] = [
      await fitMany(decay(mine), start, { ...options, workers: 1 }),
      await fitMany(decay(exp), start, options),
    ];
    many.forEach((each, k) => expect(relative(each.x, twins[k].x)).toBeLessThan(1e-4));
    expect(many[0].warnings.join()).toMatch(/No workers were used/);
  });

  it('has the exact Jacobian if it mixes its elements', async () => {
    const runningSquares = (x, total = 0) => x.map((at) => (total += at * at));
    const back = kernel('RunningBack', (x, dy) =>
      x.map((at, i) => 2 * at * dy.slice(i).reduce((a, b) => a + b)),
    );
    const running = kernel(
      'Running',
      (x) => runningSquares(x),
      (dy, x) => back(x, dy),
    );
    const observed = runningSquares(y);
    const [result, twin] = await Promise.all(
      [running, (x) => x.square().cumsum()].map((f) =>
        fit((p, data) => f(decay(exp)(p, data)), start, { data: { t }, y: observed }),
      ),
    );
    expect(result.success).toBe(true);
    expect(relative(result.x, twin.x)).toBeLessThan(1e-4);
    expect(relative(result.stderr, twin.stderr)).toBeLessThan(1e-3);
  });

  it.each(['interpreted', 'compiled', 'tfjs'])(
    'runs within the %s runtime, by any method',
    async (runtime) => {
      const result = await minimize((x) => mine(x).sub(x.mul(2)), 0, {
        runtime,
        hessian: new ExactHessian(),
      });
      expect(result.x).toBeCloseTo(Math.LN2, 5);
      expect(result.method.hessian).toMatch(/^Exact/);
    },
  );

  it('is told apart by its attributes', async () => {
    const scaled = kernel('Scaled', (x, { by }) => x.map((at) => (by.call ? by(at) : by * at)));
    const valueWith = async (by) =>
      (await differentiate((x) => x.mul(scaled(tf.scalar(1), undefined, { by })), 1)).value([1]);
    const results = [];
    for (const by of [2, 3, (at) => at + 4, (at) => at + 5]) results.push(await valueWith(by));
    expect(results).toEqual([2, 3, 5, 6]);
  });

  it('is no success at a saddle, nor where there is no minimum', async () => {
    const saddle = await minimize(({ a, b }) => mine(a.square()).add(b.square().sub(1).square()), {
      a: 1,
      b: 0,
    });
    expect([saddle.success, saddle.fx]).toEqual([true, expect.closeTo(1, 5)]);
    const falling = await minimize((x) => mine(x.neg().square().neg()).sub(x), 0);
    expect([falling.success, falling.fx < -1e6]).toEqual([false, true]);
  });

  it('needs a gradient only if its input depends on the parameters', async () => {
    await expect(minimize((x) => bare(x), 0)).rejects.toThrow(
      /The kernel Bare has no gradient.*tf\.registerGradient/,
    );
    const result = await minimize((x, { u }) => x.sub(bare(u)).square().sum(), [0, 0], {
      data: { u: [1, 2] },
    });
    expect(relative(result.x, [1, 2].map(Math.exp))).toBeLessThan(1e-5);
  });

  it('must keep its shape', async () => {
    const positives = kernel(
      'Positives',
      (x) => x.filter((at) => at > 0),
      (dy, x) => x.mul(0),
    );
    const f = await differentiate((x) => positives(x).sum(), [1, -1, -1]);
    expect(() => f.value([1, 1, -1])).toThrow('returned the shape [2] where [1] was needed');
  });
});

describe('an FFT', () => {
  /** The power spectrum by its definition. */
  function power(signal, n) {
    const angles = tf
      .outerProduct(tf.range(0, Math.floor(n / 2) + 1), tf.range(0, n))
      .mul((2 * Math.PI) / n);
    return angles.cos().dot(signal).square().add(angles.sin().dot(signal).square());
  }

  it.each([8, 7])('of length %i has the derivatives of the sums that define it', async (n) => {
    const at = spread(n, 2);
    const [f, twin] = await Promise.all(
      [(x) => tf.spectral.rfft(x).abs().square(), (x) => power(x, n)].map((spectrum) =>
        differentiate((x) => spectrum(x).add(1).log().sum(), at),
      ),
    );
    expect(errorOf(f.gradient(at), twin.gradient(at))).toBeLessThan(1e-5);
    expect(errorOf(f.hessian(at), twin.hessian(at))).toBeLessThan(1e-5);
    expect([f.warnings.join(), twin.warnings]).toEqual([expect.stringMatching(/kernel FFT /), []]);
  });

  it('fits the width of a blur', async () => {
    const lag = Array.from({ length: 32 }, (_, i) => Math.min(i, 32 - i));
    const signal = spread(32, 4);
    const observed = signal.map((_, i) =>
      signal.reduce(
        (total, value, j) => total + 0.8 * value * Math.exp(-((lag[(i - j + 32) % 32] / 1.7) ** 2)),
        0,
      ),
    );
    const result = await fit(
      ({ gain, width }, { lag, signal }) => {
        const blur = lag.div(width).square().neg().exp().mul(gain);
        return tf.spectral.irfft(tf.spectral.rfft(blur).mul(tf.spectral.rfft(signal))).flatten();
      },
      { gain: 1, width: 1 },
      { data: { lag, signal }, y: observed },
    );
    expect(result.success).toBe(true);
    expect(relative(result.x, [0.8, 1.7])).toBeLessThan(1e-4);
  });
});
