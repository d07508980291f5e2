/** The special functions against mpmath. fixtures/special.py makes the reference values. */

import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { sum } from '../../src/autodiff/primitives/arrays.js';
import { Stage } from '../../src/autodiff/primitives/node.js';
import { compiler } from '../../src/autodiff/runtime/compiled/index.js';
import { interpreter } from '../../src/autodiff/runtime/interpreter.js';
import { pullBack } from '../../src/autodiff/transforms/reverse.js';
import { special, SPECIAL_RULES } from '../../src/functions/special.js';
import { differentiate, fit, minimize } from '../../src/index.js';
import { Workbench } from '../autodiff/support.js';

const REFERENCE = JSON.parse(
  readFileSync(
    process.env.SPECIAL_VALUES ?? new URL('fixtures/special.json', import.meta.url),
    'utf8',
  ),
);
REFERENCE.digamma = REFERENCE.lgamma.map((row) => row.toSpliced(1, 1));

/** By the order of the derivative. */
const TOLERANCES = [1e-13, 1e-10, 1e-8, 1e-8, 1e-8];
const SMALLEST_NORMAL = 2 ** -1022;
const VOIGT_AXES = [[], [0], [1], [2], [0, 0], [0, 1], [0, 2], [1, 1], [1, 2], [2, 2], [1, 1, 1]];

/** The function at each of `points`, differentiated by each argument that `axes` lists. */
function computed(name, points, axes, runtime) {
  const bench = new Workbench();
  const { graph } = bench;
  const inputs = points[0].map((_, k) =>
    bench.input(
      [points.length],
      Stage.point,
      Float64Array.from(points, (point) => point[k]),
    ),
  );
  const output = axes.reduce(
    (node, k) => pullBack(graph, [sum(graph, node)], [graph.constant(1)], [inputs[k]])[0],
    SPECIAL_RULES[name](graph, ...inputs),
  );
  return [...bench.run(runtime, [output])[0]];
}

describe.each([interpreter, compiler])('in the $name runtime', (runtime) => {
  it.each(Object.keys(SPECIAL_RULES))('%s and its derivatives match mpmath', (name) => {
    const rows = REFERENCE[name];
    const arity = special[name].length;
    const points = rows.map((row) => row.slice(0, arity));
    const columns = arity === 3 ? VOIGT_AXES : rows[0].slice(1).map((_, n) => Array(n).fill(0));
    columns.forEach((axes, column) => {
      const errors = computed(name, points, axes, runtime).map((value, i) => {
        const expected = rows[i][arity + column];
        return Math.abs(value - expected) / Math.max(Math.abs(expected), SMALLEST_NORMAL);
      });
      const worst = Math.max(...errors);
      const place = points[errors.findIndex((error) => Object.is(error, worst))];
      expect.soft(worst, `by [${axes}] at ${place}`).toBeLessThan(TOLERANCES[axes.length]);
    });
  });

  it.each([
    ['lgamma', [Infinity, Infinity, NaN, Infinity, Infinity]],
    ['digamma', [NaN, Infinity, NaN, -Infinity, NaN]],
    ['erfc', [2, 0, NaN, 1, 2]],
    ['erfcx', [Infinity, 0, NaN, 1, Infinity]],
    ['logNormalCdf', [-Infinity, 0, NaN, -Math.LN2, -5e299]],
  ])('%s has its limits at infinities and poles', (name, limits) => {
    const values = computed(name, [[-Infinity], [Infinity], [NaN], [0], [-1e150]], [], runtime);
    values.forEach((value, i) => {
      const scale = Math.abs(limits[i]);
      if (scale > 0 && scale < Infinity) expect(value / limits[i]).toBeCloseTo(1, 14);
      else expect(value + 0).toBe(limits[i]);
    });
  });

  it('gives a Lorentzian where sigma is zero, with its curvature in sigma', () => {
    const at = (axes) => computed('voigt', [[3, 0, 4]], axes, runtime)[0];
    expect(at([])).toBeCloseTo(4 / (25 * Math.PI), 16);
    expect(Math.abs(at([1]))).toBe(0);
    expect(at([1, 1])).toBeCloseTo((8 * (3 * 9 - 16)) / (25 ** 3 * Math.PI), 16);
  });

  it('gives NaN for a negative width, and zero infinitely far away', () => {
    const points = [
      [1, -1, 1],
      [1, 1, -1],
      [NaN, 1, 1],
      [Infinity, 1, 1],
      [1, 0, 0],
      [0, 0, 0],
    ];
    const values = computed('voigt', points, [], runtime).map((value) => value + 0);
    expect(values).toEqual([NaN, NaN, NaN, 0, 0, Infinity]);
  });
});

describe('special', () => {
  it('computes at once outside a solve, and broadcasts', () => {
    expect(special.lgamma([1, 2, 5]).arraySync()).toEqual(
      [0, 0, Math.log(24)].map((x) => expect.closeTo(x, 6)),
    );
    expect(special.voigt([[0], [1]], [1, 2, 3], 0).shape).toEqual([2, 3]);
  });

  it('keeps plain numbers in float64', async () => {
    const f = await differentiate(({ a }) => a.mul(special.erfc(0.1)), { a: 1 });
    expect(f.value([1])).toBeCloseTo(0.8875370839817152, 15);
  });

  it.each(['interpreted', 'compiled', 'tfjs'])(
    'fits a gamma distribution (%s)',
    async (runtime) => {
      // The likelihood is highest at the shape k where digamma(k) is the mean logarithm.
      const digammaOf3 = 1.5 - 0.5772156649015329;
      const result = await minimize(
        ({ k }) => special.lgamma(k).sub(k.mul(digammaOf3)),
        { k: 10 },
        { runtime },
      );
      expect(result.x.k).toBeCloseTo(3, runtime === 'tfjs' ? 2 : 10);
    },
  );

  it('fits a Voigt peak', async () => {
    const x = Array.from({ length: 41 }, (_, i) => i / 4 - 5);
    const y = computed(
      'voigt',
      x.map((at) => [at - 0.3, 0.8, 0.5]),
      [],
      interpreter,
    );
    const result = await fit(
      ({ centre, sigma, gamma }, { x }) => special.voigt(x.sub(centre), sigma, gamma),
      { centre: 0, sigma: 2, gamma: 2 },
      { data: { x }, y },
    );
    expect(result.x).toEqual({
      centre: expect.closeTo(0.3, 10),
      sigma: expect.closeTo(0.8, 10),
      gamma: expect.closeTo(0.5, 10),
    });
  });

  it('names an argument that is missing', () => {
    expect(() => special.voigt(1, 2)).toThrow('Argument 3 of special.voigt is undefined');
  });
});
