import { describe, expect, it } from 'vitest';
import { fit, fitMany, formula, leastSquares, minimize, param } from '../../../src/index.js';
import { bisect, expectClose, range } from '../../model/support.js';
import { expectSuccess, filled, random, seeded } from '../../support/families.js';

const DEFAULTS = {
  gtolAbs: 0,
  gtolRel: 0,
  ftolAbs: 0,
  ftolRel: 0,
  xtol: 0,
  maxTimeMs: Infinity,
  maxRejections: 30,
  initialRadius: 1,
  maxRadius: Infinity,
  mu: 0.25,
  eta: 0.75,
  gamma1: 0.25,
  gamma2: 2,
  display: 'silent',
  gradients: 'graph',
  progress: false,
  missing: 'throw',
};
const OF_A_SCALAR = { ...DEFAULTS, stderr: false };
const OF_A_FIT = { ...DEFAULTS, noise: 'normal', loss: 'linear', scaleErrors: true };

const { between, normal } = random(1);
const t = range(20, (i) => i / 2);
const decay = formula('a * exp(-k * t) + c');
const ys = range(4, () => {
  const [a, k] = [between(3, 300), between(0.3, 0.8)];
  return t.map((time) => a * Math.exp(-k * time) + 1 + 0.02 * normal());
});
const valleys = (x) => [
  x
    .slice(1)
    .sub(x.slice(0, x.size - 1).square())
    .mul(10),
  x.sub(1),
];
const mixing = range(130, () => range(110, () => normal() / 10));

/** Each problem has the defaults that its call takes, its variables, and a solve under some options. */
const PROBLEMS = {
  'a small scalar': [
    OF_A_SCALAR,
    2,
    (options) => minimize(formula('100 * (b - a^2)^2 + (1 - a)^2'), { a: -1.2, b: 1 }, options),
  ],
  'a scalar whose minimum is far away': [
    OF_A_SCALAR,
    2,
    (options) => minimize(formula('(a - 1e5)^2 + (b + a / 3)^2'), { a: 1, b: 1 }, options),
  ],
  'a large scalar': [
    OF_A_SCALAR,
    60,
    (options) =>
      minimize(
        formula('sum(100 * (b - a^2)^2 + (1 - a)^2)'),
        { a: range(30, (i) => Math.sin(i) - 1), b: filled(30, 1) },
        options,
      ),
  ],
  'a scalar with kinks': [
    OF_A_SCALAR,
    2,
    (options) =>
      minimize(formula('abs(a - 1) + 2 * abs(a + b) + b^2 / 4'), { a: 4, b: 3 }, options),
  ],
  'a scalar under a constraint': [
    OF_A_SCALAR,
    2,
    (options) =>
      minimize(
        formula('(a - 2)^2 + (b - 1)^2'),
        { a: 3, b: 3 },
        { ...options, constraints: (p) => ({ nonNegative: formula('1 - a^2 - b^2')(p) }) },
      ),
  ],
  'sparse residuals': [DEFAULTS, 120, (options) => leastSquares(valleys, filled(120, 3), options)],
  'many dense residuals': [
    DEFAULTS,
    110,
    (options) =>
      leastSquares((x, { mixing }) => [mixing.dot(x).exp().sub(2), x], filled(110, 0), {
        ...options,
        data: { mixing },
      }),
  ],
  'a line whose coefficients are far away': [
    OF_A_FIT,
    2,
    (options) =>
      fit(
        formula('a + b * t'),
        { a: 1, b: 1 },
        { ...options, data: { t }, y: t.map((time) => 1e4 * time + Math.sin(time)) },
      ),
  ],
  'a linear chain from zeros': [
    DEFAULTS,
    120,
    (options) =>
      leastSquares(
        (x) => [x.slice(0, 1), x.slice(1).sub(x.slice(0, 119)).sub(50)],
        filled(120, 0),
        options,
      ),
  ],
  'a fit with a bound': [
    OF_A_FIT,
    3,
    (options) =>
      fit(decay, { a: 1, k: param(3, { lower: 0 }), c: 0 }, { ...options, data: { t }, y: ys[0] }),
  ],
  'many short series': [
    OF_A_FIT,
    3,
    (options) => fitMany(decay, { a: 100, k: 0.5, c: 1 }, { ...options, data: { t }, ys }),
  ],
} as const;

describe('an option that is given its documented default changes nothing', () => {
  it.each(Object.keys(PROBLEMS))('in %s', async (name) => {
    const [shared, variables, solve] = PROBLEMS[name];
    const defaults = { ...shared, maxIterations: Math.max(2000, 20 * variables) };
    const outcomeOf = async (options) =>
      [await solve(options)].flat().map(({ success, x, iterations, evaluations, method }) => ({
        success,
        x,
        iterations,
        evaluations,
        method,
      }));

    const plain = await outcomeOf({});
    expect(plain.every(({ success }) => success)).toBe(true);
    for (const [option, value] of Object.entries(defaults)) {
      expect.soft(await outcomeOf({ [option]: value }), `with ${option}`).toEqual(plain);
    }
    expect(await outcomeOf(defaults), 'with all of them').toEqual(plain);
  });
});

describe('large residuals bring no warning about Gauss-Newton', () => {
  const expectNoWarning = ({ warnings }) => expect(warnings.join('\n')).not.toMatch(/Gauss-Newton/);

  it("in Brown and Dennis's problem", async () => {
    const result = await fit(
      formula('(a + t * b - exp(t))^2 + (c + d * sin(t) - cos(t))^2'),
      { a: 25, b: 5, c: -5, d: -1 },
      { data: { t: range(20, (i) => (i + 1) / 5) }, y: filled(20, 0) },
    );
    expectSuccess(result);
    expectClose(result.rss, 85822.2, 1e-6);
    expectNoWarning(result);
  });

  it.each(seeded(1, 2, 5, 120))(
    'in $size growth rates that fit badly (seed $seed)',
    async ({ size, seed }) => {
      const { between } = random(seed);
      const last = range(size, () => between(-9, -4));
      const result = await fit(
        ({ k }, { t }) => k.expandDims(1).mul(t).exp(),
        { k: filled(size, 1) },
        { data: { t: [1, 2, 3] }, y: last.map((value) => [2, 4, value]) },
      );
      // The slope of each sum of squares over u = exp(k), which has one positive root.
      const slope = (y) => (u) => u - 2 + 2 * u * (u ** 2 - 4) + 3 * u ** 2 * (u ** 3 - y);
      const wanted = last.map((value) => Math.log(bisect(slope(value), 0, 3)));
      expectSuccess(result);
      expectClose(result.x.k, wanted, 1e-7);
      expectNoWarning(result);
    },
  );
});
