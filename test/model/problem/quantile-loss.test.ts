import { describe, expect, it } from 'vitest';
import { fit, fitMany, readResult } from '../../../src/index.js';
import {
  dot,
  leastOverVertices,
  normals,
  range,
  regression,
  SEEDS,
} from '../../support/regression.js';

const linear = ({ w }, { X }) => X.dot(w);
const level = ({ c }, { t }) => t.mul(0).add(c);
const pinball = (tau) => (r) => r.reduce((sum, v) => sum + Math.max(tau * v, (tau - 1) * v), 0);

describe.each(SEEDS)('with seed %i', (seed) => {
  const data = regression(seed, 15, 3);
  const fitWith = (options) => fit(linear, { w: [0, 0, 0] }, { data, y: 'y', ...options });

  it('the absolute loss is the sum of absolute residuals at the best vertex', async () => {
    const result = await fitWith({ loss: 'absolute' });
    expect(result.success).toBe(true);
    expect(result.fx).toBeCloseTo(2 * leastOverVertices(data, pinball(0.5)), 12);
    expect(result.rss).toBeCloseTo(dot(result.residuals, result.residuals), 12);
  });

  it('the quantile loss weighs each residual by its sigma', async () => {
    const sigma = range(15, (i) => 1 + i / 5);
    const weighted = {
      X: data.X.map((row, i) => row.map((v) => v / sigma[i])),
      y: data.y.map((v, i) => v / sigma[i]),
    };
    const result = await fitWith({ loss: 'quantile', quantile: 0.8, sigma });
    expect(result.success).toBe(true);
    expect(result.fx).toBeCloseTo(leastOverVertices(weighted, pinball(0.8)), 12);
  });

  it.each(['huber', 'softL1'])(
    '%s with a tiny scale nears the absolute loss in few steps',
    async (loss) => {
      const many = { data: regression(seed, 400, 6), y: 'y' };
      const start = { w: range(6, () => 0) };
      const narrow = await fit(linear, start, { ...many, loss, lossScale: 1e-7 });
      const absolute = await fit(linear, start, { ...many, loss: 'absolute' });
      expect(narrow.message).toMatch(/^Converged/);
      expect(narrow.iterations).toBeLessThan(150);
      expect(narrow.fx / 1e-7 / absolute.fx).toBeCloseTo(1, 6);
    },
  );
});

describe('the quantile of a normal sample', () => {
  const normal = normals(1);
  const y = range(4001, () => 3 * normal());
  const data = { t: range(4001) };

  it.each([
    [0.5, 0.39894],
    [0.9, 0.1755],
  ])('is the order statistic for %f, with the asymptotic error', async (quantile, density) => {
    const result = await fit(level, { c: 0 }, { data, y, loss: 'quantile', quantile });
    expect(result.x.c).toBeCloseTo(y.toSorted((a, b) => a - b)[4000 * quantile], 12);
    const error = (3 * Math.sqrt((quantile * (1 - quantile)) / 4001)) / density;
    expect(Math.abs(result.stderr.c / error - 1)).toBeLessThan(0.15);
    const [low, high] = (await result.confidenceIntervals({ method: 'profile' })).c;
    expect(Math.abs((high - low) / (2 * 1.96 * error) - 1)).toBeLessThan(0.25);
    expect(String(result)).toContain(`for the quantile ${quantile}`);
    expect(readResult(JSON.stringify(result)).x).toEqual(result.x);
  });

  it('has no error where there are too few points', async () => {
    const options = { data: { t: [1, 2, 3] }, y: [1, 5, 2], loss: 'quantile', quantile: 0.9 };
    const result = await fit(level, { c: 0 }, options);
    expect(result.x.c).toBeCloseTo(5, 12);
    expect(result.warnings.join()).toContain('3 points are too few for the quantile 0.9');
  });
});

it('fits the median of each of many series, skipping gaps', async () => {
  const ys = [
    [1, 9, 2, 7, 4],
    [NaN, 3, 100, NaN, 8],
  ];
  const options = { data: { t: range(5) }, ys, loss: 'absolute', missing: 'omit' };
  const results = await fitMany(level, { c: 0 }, options);
  expect(results.map(({ x }) => x.c)).toEqual([expect.closeTo(4, 12), expect.closeTo(8, 12)]);
});

it.each([
  [{ loss: 'quantile' }, '"quantile" is not set'],
  [{ quantile: 0.9 }, `Option "quantile" is 0.9, but "loss" is 'linear'`],
  [{ loss: 'quantile', quantile: 90 }, 'Option "quantile" is 90. Pass a share between 0 and 1'],
  [{ loss: 'absolute', lossScale: 2 }, `the loss 'absolute' has no scale`],
  [{ loss: 'absolute', scaleErrors: false }, 'always come from the residuals'],
])('refuses %j', async (options, message) => {
  await expect(fit(level, { c: 0 }, { data: { t: [1] }, y: [1], ...options })).rejects.toThrow(
    message,
  );
});
