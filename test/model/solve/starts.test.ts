import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { fit, leastSquares, minimize, param } from '../../../src/index.js';
import { bisect, expectClose, formula, range, sum } from '../support.js';

const wells = formula('(a^2-1)^2+0.3*a');
const inBox = { a: param(1, { lower: -2, upper: 2 }) };
const [deep, shallow] = [-1, 1].map((side) =>
  bisect((a) => 4 * a * (a * a - 1) + 0.3, 0.5 * side, 2 * side),
);

it('minimize lists each minimum with its count, from one recording', async () => {
  expectClose((await minimize(wells, inBox)).x.a, shallow);
  const fn = vi.fn(wells);
  const { x, minima } = await minimize(fn, inBox, { starts: 20 });
  expectClose([x.a, ...minima.map((each) => each.x.a)], [deep, deep, shallow]);
  expect(sum(minima.map(({ count }) => count))).toBe(21);
  expect(fn).toHaveBeenCalledTimes(1);
});

it('fit and leastSquares find a frequency that one start misses', async () => {
  const t = range(40, (i) => i / 8);
  const y = t.map((time) => 2 * Math.sin(7.3 * time));
  const start = { a: param(1, { lower: 0, upper: 5 }), w: param(1, { lower: 0.5, upper: 12 }) };
  const calls = [
    (starts?: number) => fit(formula('a*sin(w*t)'), start, { data: { t }, y, starts }),
    (starts?: number) => leastSquares(formula('a*sin(w*t)-y'), start, { data: { t, y }, starts }),
  ];
  for (const call of calls) {
    expect((await call()).rss).toBeGreaterThan(10);
    expectClose((await call(30)).x, { a: 2, w: 7.3 });
  }
});

describe('the points', () => {
  /** With no iterations allowed, a function that reads its argument sees little but the starts. */
  async function pointsOf(seed?: number) {
    const seen: number[][] = [];
    const start = {
      a: param(0.3, { lower: 0, upper: 8 }),
      b: param(2, { lower: 1, upper: 1e8, log: true }),
    };
    const watched = ({ a, b }) => {
      const point = [a.dataSync()[0], Math.log10(b.dataSync()[0])];
      if (!seen.some(([known]) => Math.abs(known - point[0]) < 1e-3)) seen.push(point);
      return a.add(b);
    };
    await minimize(watched, start, { starts: 8, seed, maxIterations: 0 });
    return seen;
  }

  it("are the user's start and a Latin hypercube, on the scale of the search", async () => {
    const [own, ...drawn] = await pointsOf();
    expectClose(own, [0.3, Math.log10(2)]);
    for (const axis of [0, 1]) {
      expect(drawn.map((point) => Math.floor(point[axis])).sort()).toEqual(range(8, (i) => i));
    }
  });

  it('depend on the seed alone', async () => {
    expect(await pointsOf(3)).toEqual(await pointsOf(3));
    expect(await pointsOf(3)).not.toEqual(await pointsOf(4));
  });

  it('keep the start of a parameter with no range, and say so', async () => {
    const result = await minimize(
      formula('(a^2-1)^2+0.3*a+(b-a)^2'),
      { ...inBox, b: 0 },
      { starts: 8 },
    );
    expectClose(result.x, { a: deep, b: deep });
    expect(result.warnings.join()).toMatch(/given value of "b"/);
  });
});

it('goes on after starts that fail, the first among them', async () => {
  const start = { a: param(-1, { lower: -5, upper: 5 }) };
  const result = await minimize(formula('a-log(a)'), start, { starts: 10 });
  expectClose([result.x.a, result.minima.length, result.minima[0].count], [1, 1, 5]);
  expect(result.warnings).toEqual(['6 of the 11 starts did not converge.']);
  const hopeless = await minimize(formula('log(a-9)'), start, { starts: 3 });
  expect(hopeless).toMatchObject({ terminationReason: 'numerical_error', minima: [] });
});

it('is no success if it is stopped early', async () => {
  let calls = 0;
  const result = await minimize(wells, inBox, { starts: 50, onIteration: () => ++calls > 30 });
  expect(result).toMatchObject({ success: false, terminationReason: 'aborted' });
  expect(result.minima.length).toBeGreaterThan(0);
});

it('counts a log parameter at 0 as one minimum', async () => {
  const start = { a: param(1, { lower: -3, upper: 3 }), b: param(1, { log: true }) };
  const { minima } = await minimize(formula('(a-2)^2+(b+1)^2'), start, { starts: 4 });
  expectClose(minima, [{ x: { a: 2, b: 0 }, fx: 1, count: 5 }], 1e-9, 1e-30);
});

// nist.test.ts reports it if this file is absent.
const file = join(process.env.NIST_DIR ?? '../shared/nist', 'problems.json');

it.runIf(existsSync(file)).each([
  // The two periods have separate ranges, since swapping them gives the same curve.
  ['ENSO', [0, -5, -5, 30, -5, -5, 13, -5, -5], [20, 5, 5, 100, 5, 5, 30, 5, 5]],
  ['Eckerle4', [0.1, 1, 400], [10, 10, 1000]],
])("finds NIST's %s in a box whose centre fails", async (name, lower, upper) => {
  const problem = JSON.parse(readFileSync(file, 'utf8')).find((each) => each.name === name);
  const centre = Object.fromEntries(
    lower.map((low, i) => [
      `b${i + 1}`,
      param((low + upper[i]) / 2, { lower: low, upper: upper[i] }),
    ]),
  );
  const solve = (search: object) =>
    fit(formula(problem.formula), centre, { data: problem.data, y: problem.y, ...search });
  expect((await solve({})).rss).toBeGreaterThan(1.1 * problem.rss);
  for (let seed = 0; seed < 5; seed++) {
    const { x, stderr } = await solve({ starts: 20, seed });
    expectClose(Object.values(x), problem.certified, 1e-9);
    expectClose(Object.values(stderr), problem.stderr, 1e-7);
  }
});
