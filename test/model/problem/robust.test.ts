import { describe, expect, it } from 'vitest';
import { fit, fitMany, param } from '../../../src/index.js';
import { linearFit } from '../linear.js';
import { expectClose, formula, gaussian, range, sum, Z95 } from '../support.js';

const t = range(14, (i) => i / 2);
const y = [5.61, 4.13, 3.33, 5.9, 1.98, 1.72, 1.31, 1.21, 0.93, -1.4, 0.8, 0.62, 0.71, 0.55];
const decay = formula('a*exp(-k*t)+c');

// [a, k, c, cost] from least_squares in SciPy 1.17.1, with all tolerances at 1e-15. The first has
// f_scale 0.2. The second has residuals over sigma, f_scale 2 and k within [0, 0.5].
const SCIPY = {
  huber: [
    [5.1201542055466485, 0.5674040629368513, 0.4288641716136746, 1.0962382622304823],
    [5.27978970499057, 0.5, 0.20884630229668444, 72.56891282190367],
  ],
  softL1: [
    [5.142384502059927, 0.563702913947107, 0.417169904508419, 1.0566770860675416],
    [5.294101258582582, 0.5, 0.20956682984321387, 68.6765782463265],
  ],
  cauchy: [
    [5.068254806884731, 0.5958813254007806, 0.49710364671953483, 0.2340058033408642],
    [5.166897340147731, 0.5, 0.24320459831181493, 20.812328381647987],
  ],
  arctan: [
    [5.053129306927351, 0.5979681065098325, 0.5049019842150487, 0.08886469868418505],
    [4.94835741721023, 0.5, 0.300335199088073, 9.961820098454716],
  ],
};

describe.each(Object.keys(SCIPY) as (keyof typeof SCIPY)[])('the %s loss', (loss) => {
  it.each(['interpreted', 'compiled'] as const)("reaches SciPy's answer, %s", async (runtime) => {
    const options = { data: { t }, y, loss, lossScale: 0.2, runtime };
    const { x, fx, residuals, rss } = await fit(decay, { a: 5, k: 0.5, c: 0.5 }, options);
    expectClose([x.a, x.k, x.c], SCIPY[loss][0].slice(0, 3), 1e-7);
    expectClose(fx, SCIPY[loss][0][3], 1e-12);
    const plain = t.map((time, i) => y[i] - x.a * Math.exp(-x.k * time) - x.c);
    expectClose(residuals, plain, 0, 1e-12);
    expectClose(rss, sum(plain.map((r) => r * r)));
  });

  it("reaches SciPy's answer with sigma and a bound", async () => {
    const { x, fx } = await fit(
      decay,
      { a: param(5, { log: true }), k: param(0.4, { lower: 0, upper: 0.5 }), c: 0.5 },
      { data: { t }, y, sigma: range(14, (i) => 0.1 + 0.01 * i), loss, lossScale: 2 },
    );
    expectClose([x.a, x.k, x.c, fx], SCIPY[loss][1], 1e-7);
  });

  it.each([undefined, 0.3])('is least squares at a huge scale (sigma %s)', async (sigma) => {
    const [start, options] = [
      { a: 5, k: 0.5, c: 0.5 },
      { data: { t }, y, sigma },
    ];
    const plain = await fit(decay, start, options);
    const robust = await fit(decay, start, { ...options, loss, lossScale: 1e6 });
    expectClose([robust.x, robust.stderr, robust.aic], [plain.x, plain.stderr, plain.aic], 1e-7);
  });
});

describe("the errors of Huber's estimate of a mean", () => {
  const values = [0.3, -0.5, 0.1, 0.8, -0.2, 0.4, -0.7, 0, 25, -3];

  it('follow his formula when the noise is estimated', async () => {
    const { x, stderr } = await fit(formula('m'), { m: 0 }, { y: values, loss: 'huber' });
    const clipped = values.map((value) => Math.max(-1, Math.min(1, value - x.m)));
    expectClose(sum(clipped), 0, 0, 1e-10);
    const inside = 0.8;
    const correction = 1 + (1 - inside) / inside / 10;
    const variance = sum(clipped.map((r) => r * r)) / 9 / inside ** 2;
    expectClose(stderr.m, correction * Math.sqrt(variance / 10));
    expect(stderr.m).toBeLessThan(
      linearFit(
        values.map(() => [1]),
        values,
      ).stderr[0] / 5,
    );
  });

  it('are those of its efficiency when the noise is known', async () => {
    const options = { y: values, sigma: 1, loss: 'huber', lossScale: Z95 } as const;
    const { stderr } = await fit(formula('m'), { m: 0 }, options);
    const density = Math.exp(-(Z95 ** 2) / 2) / Math.sqrt(2 * Math.PI);
    const meanSquare = 0.95 - 2 * Z95 * density + 0.05 * Z95 ** 2;
    expectClose(stderr.m, Math.sqrt(meanSquare / 10) / 0.95, 1e-5);
  });
});

describe('a loss that lets go of distant points', () => {
  // The same data in other units, so that from the start every point looks like an outlier.
  const far = { data: { t }, loss: 'arctan', lossScale: 0.2e4 } as const;
  const [start, scaled] = [{ a: 1, k: 1, c: 0 }, y.map((value) => value * 1e4)];
  const [a, k, c] = SCIPY.arctan[0];

  it('reaches the answer from far away', async () => {
    const single = await fit(decay, start, { ...far, y: scaled });
    const many = await fitMany(decay, start, { ...far, ys: [scaled, scaled.map((v) => v + 50)] });
    expectClose(
      [single, ...many].map(({ x }) => x),
      [0, 0, 50].map((shift) => ({ a: a * 1e4, k, c: c * 1e4 + shift })),
      1e-7,
    );
  });

  it('does no more work than maxIterations allows', async () => {
    const result = await fit(decay, start, { ...far, y: scaled, maxIterations: 2 });
    expect(result).toMatchObject({ terminationReason: 'maxiter', iterations: 2 });
  });

  it('gives no errors if the scale is far below the noise', async () => {
    const long = range(40, (i) => i / 8);
    const options = { data: { t: long }, y: long.map((v, i) => 900 * v + 50 * Math.sin(i * i)) };
    const cauchy = await fit(
      formula('a*t'),
      { a: 1 },
      { ...options, loss: 'cauchy', lossScale: 0.1 },
    );
    expect(cauchy.stderr.a).toBeNaN();
    expect(cauchy.warnings.join()).toMatch(/beyond "lossScale"/);
    const huber = await fit(formula('a*t'), { a: 1 }, { ...options, loss: 'huber' });
    expect(huber.warnings.join()).toMatch(/Only \d of the 40 residuals are within "lossScale"/);
  });
});

it.each(['softL1', 'cauchy', 'arctan'] as const)(
  'a fill value leaves the errors of the %s loss as any large outlier does',
  async (loss) => {
    const withOutlier = (value: number) =>
      fit(
        decay,
        { a: 5, k: 0.5, c: 0.5 },
        { data: { t }, y: y.with(3, value), loss, lossScale: 0.2 },
      );
    expectClose((await withOutlier(9.97e36)).stderr, (await withOutlier(1e7)).stderr, 1e-5);
  },
);

describe('a prediction band', () => {
  const normal = gaussian(5);
  const times = range(4000, (i) => i / 1000);
  const clean = times.map((time) => 2 * time + normal());
  const halfWidth = async (y: number[], options: object) => {
    const result = await fit(formula('a*t'), { a: 1 }, { data: { t: times }, y, ...options });
    const { value, prediction } = await result.bands({ t: [1] });
    return prediction.high[0] - value[0];
  };

  it.each([
    { loss: 'arctan', lossScale: 0.5 },
    { loss: 'cauchy', lossScale: 0.5 },
    { loss: 'huber', lossScale: 5 },
    { loss: 'absolute' },
  ])('is as wide as unit noise under %o, with outliers or without', async (options) => {
    const spoilt = clean.map((value, i) =>
      i % 10 === 3 ? value + (i % 20 === 3 ? 50 : -50) : value,
    );
    expectClose(await halfWidth(clean, options), await halfWidth(clean, {}), 0.01);
    expectClose(await halfWidth(spoilt, options), Z95, 0.03);
    expectClose(await halfWidth(clean, { ...options, sigma: 1 }), Z95, 0.03);
  });
});
