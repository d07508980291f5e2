import { Matrix, SingularValueDecomposition, solve } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { fit, formula, leastSquares, minimize, param } from '../../../src/index.js';
import { dot, subsets } from '../../support/regression.js';
import { expectClose, range, sum } from '../../model/support.js';
import { expectSuccess, filled, random, seeded } from '../../support/families.js';

const nonNegative = (text: string) => (params, data) => ({
  nonNegative: formula(text)(params, data),
});

describe('an objective that is undefined outside an active constraint', () => {
  describe.each(['fit', 'minimize'])('of Poisson counts in %s', (call) => {
    function fitCounts(mean: string, start, data, y: number[]) {
      const constraints = nonNegative(mean);
      if (call === 'fit')
        return fit(formula(mean), start, { data, y, noise: 'poisson', constraints });
      const cost = formula(`sum(${mean} - y * log(${mean}))`);
      return minimize(cost, start, { data: { ...data, y }, constraints });
    }

    it('gives the line whose mean is 0 at the first count', async () => {
      const result = await fitCounts('a + b * x', { a: 1, b: 1 }, { x: [1, 2, 3] }, [0, 1, 5]);
      expectSuccess(result);
      expectClose(result.x, { a: -2, b: 2 }, 1e-8);
    });

    it.each(seeded(1, 1, 4, 30, 60))(
      'gives $size such lines (seed $seed)',
      async ({ size, seed }) => {
        const { between, below } = random(seed);
        const lines = range(size, () => {
          const [first, growth] = [between(0.5, 3), between(0.7, 2)];
          const offsets = range(3 + below(4), (i) => (i === 0 ? 0 : i + between(0, 0.4)));
          const counts = offsets.map((offset) => Math.round(growth * offset ** 2));
          const slope = sum(counts) / sum(offsets);
          // The problem is convex, so a positive multiplier proves that this line is the best.
          const pull = sum(
            offsets.map((offset, i) => (i === 0 ? 0 : counts[i] / (slope * offset))),
          );
          expect(offsets.length - pull).toBeGreaterThan(0.1);
          return { x: offsets.map((offset) => first + offset), counts, slope, first };
        });
        const result = await fitCounts(
          'a[line] + b[line] * x',
          { a: filled(size, 1), b: filled(size, 1) },
          { x: lines.flatMap(({ x }) => x), line: lines.flatMap(({ x }, k) => x.map(() => k)) },
          lines.flatMap(({ counts }) => counts),
        );
        const a = lines.map(({ slope, first }) => -slope * first);
        expectSuccess(result);
        expectClose(result.x, { a, b: lines.map(({ slope }) => slope) }, 1e-8);
      },
    );
  });

  // The objective falls along the radius towards g, all the way to the sphere.
  it.each(seeded(2, 3, 7, 60, 120))(
    'has its minimum on a sphere in $size dimensions (seed $seed)',
    async ({ size, seed }) => {
      const { between, normal } = random(seed);
      const [g, radius] = [range(size, normal), between(0.5, 2)];
      const room = `${radius ** 2} - sum(x^2)`;
      const result = await minimize(
        formula(`(${room})^1.5 - sum(g * x)`),
        { x: filled(size, 0) },
        { data: { g }, constraints: nonNegative(room) },
      );
      const wanted = g.map((value) => (radius * value) / Math.hypot(...g));
      expectSuccess(result);
      expectClose(result.x.x, wanted, 0, 1e-8);
    },
  );
});

describe('isotonic regression agrees with pooling adjacent violators', () => {
  /** The rising sequence nearest to `y`, and the weight of the pool that each point is in. */
  function pool(y: number[], weights = filled(y.length, 1)) {
    const pools: { mean: number; weight: number; count: number }[] = [];
    y.forEach((value, i) => {
      let [mean, weight, count] = [value, weights[i], 1];
      while (pools.length > 0 && pools.at(-1)!.mean >= mean) {
        const last = pools.pop()!;
        mean = (mean * weight + last.mean * last.weight) / (weight + last.weight);
        weight += last.weight;
        count += last.count;
      }
      pools.push({ mean, weight, count });
    });
    return {
      x: pools.flatMap(({ mean, count }) => filled(count, mean)),
      weights: pools.flatMap(({ weight, count }) => filled(count, weight)),
    };
  }

  const rises = (p) => p.slice(1).sub(p.slice(0, p.size - 1));
  const outcomes = (n) => range(n, (i) => Number((Math.sin(1.1 * i * i) + 1) / 2 < i / n));
  const fitRising = (y: number[]) =>
    fit(
      ({ p }) => p,
      { p: filled(y.length, 0.5) },
      { y, constraints: ({ p }) => ({ nonNegative: rises(p) }) },
    );

  it.each([20, 105, 600])('on %d outcomes of 0 or 1', async (count) => {
    const y = outcomes(count);
    const { x } = pool(y);
    const least = sum(y.map((value, i) => (value - x[i]) ** 2)) / 2;
    if (count === 105) expectClose(least, 8.74038820656, 1e-11);
    const result = await fitRising(y);
    expectSuccess(result);
    expectClose(result.fx, least, 1e-8);
    expectClose(result.x.p, x, 0, 1e-8);
  });

  it.each(seeded(12, 40, 130, 250))(
    'on $size random outcomes that fall, as a scalar (seed $seed)',
    async ({ size, seed }) => {
      const { between } = random(seed);
      const y = range(size, (i) => Number(between(0, 1) > i / size));
      const result = await minimize(
        formula('sum((p - y)^2)'),
        { p: filled(size, 0.5) },
        { data: { y }, constraints: ({ p }) => ({ nonNegative: rises(p).neg() }) },
      );
      expectSuccess(result);
      expectClose(result.x.p, pool(y.toReversed()).x.reverse(), 0, 1e-8);
    },
  );

  it.each(seeded(9, 30, 120, 300))(
    'on $size weighted points in a shuffled order (seed $seed)',
    async ({ size, seed }) => {
      const { between, normal } = random(seed);
      const dose = range(size, () => between(0, 1));
      const order = range(size, (i) => i).sort((i, j) => dose[i] - dose[j]);
      const y = dose.map((value) => Math.round(4 * value + normal()));
      const w = dose.map(() => 10 ** between(-1, 1));
      const result = await leastSquares(
        formula('sqrt(w) * (p - y)'),
        { p: filled(size, 0) },
        {
          data: { y, w, below: order.slice(0, -1), above: order.slice(1) },
          constraints: nonNegative('p[above] - p[below]'),
        },
      );
      const sorted = (values) => order.map((i) => values[i]);
      expectSuccess(result);
      expectClose(sorted(result.x.p), pool(sorted(y), sorted(w)).x, 0, 1e-8);
    },
  );

  it.each(seeded(10, 150, 600))(
    'and gives each of $size points the error of its pool (seed $seed)',
    async ({ size, seed }) => {
      const { between, normal } = random(seed);
      const sigma = range(size, () => between(0.2, 1));
      const y = sigma.map((spread, i) => (3 * i) / size + spread * normal());
      const result = await fit(
        ({ p }) => p,
        { p: filled(size, 0.5) },
        { y, sigma, constraints: ({ p }) => ({ nonNegative: rises(p) }) },
      );
      const precisions = sigma.map((spread) => spread ** -2);
      const { x, weights } = pool(y, precisions);
      const errors = weights.map((weight) => weight ** -0.5);
      expectSuccess(result);
      expectClose(result.x.p, x, 0, 1e-8);
      expectClose(result.stderr.p, errors, 1e-6);
    },
  );
});

describe.each(['constraints', 'bounds'])('a linear program with signs as %s', (signs) => {
  const isBounded = signs === 'bounds';
  const zero = (value) => (isBounded ? param(value, { lower: 0 }) : value);

  it.each([1, 1e3, 1e-3, 1e6, 1e-6])('is solved in units of %d and its inverse', async (unit) => {
    const [u, v] = [`(p / ${unit})`, `(q * ${unit})`];
    const limits = [`4 - ${u}`, `12 - 2 * ${v}`, `18 - 3 * ${u} - 2 * ${v}`];
    if (!isBounded) limits.push(u, v);
    const result = await minimize(
      formula(`-(3 * ${u} + 5 * ${v})`),
      { p: zero(0), q: zero(0) },
      { constraints: (params) => ({ nonNegative: limits.map((text) => formula(text)(params)) }) },
    );
    expectSuccess(result);
    expectClose(result.fx, -36, 1e-8);
    expectClose(result.x, { p: 2 * unit, q: 6 / unit }, 1e-8);
  });

  /** Maximises c·u with A·u ≤ b and u ≥ 0, with every parameter and constraint in a random unit. */
  async function expectSolved({ c, b, wanted }, product, data, between) {
    const units = (values) => values.map(() => 10 ** between(-6, 6));
    const [unit, rowUnit, signUnit] = [units(c), units(b), units(c)];
    const result = await minimize(
      formula('-sum(c * x / unit)'),
      { x: zero(filled(c.length, 0)) },
      {
        data: { ...data, c, b, unit, rowUnit, signUnit },
        constraints: ({ x }, data) => {
          const u = x.div(data.unit);
          const limits = data.b.sub(product(u, data)).mul(data.rowUnit);
          return { nonNegative: isBounded ? limits : [limits, u.mul(data.signUnit)] };
        },
      },
    );
    const found = result.x.x.map((value, j) => value / unit[j]);
    expectSuccess(result);
    expectClose(result.fx, -dot(c, wanted), 1e-8);
    expectClose(found, wanted, 1e-8, 1e-8);
  }

  function bestVertex(A: number[][], b: number[], c: number[]) {
    const rows = [...A, ...Matrix.eye(c.length).neg().to2DArray()];
    const limits = [...b, ...filled(c.length, 0)];
    return subsets(rows.length, c.length)
      .map((active) => [active.map((i) => rows[i]), active.map((i) => [limits[i]])])
      .filter(([left]) => new SingularValueDecomposition(left).rank === c.length)
      .map(([left, right]) => solve(left, right).to1DArray())
      .filter((u) => rows.every((row, i) => dot(row, u) <= limits[i] + 1e-10))
      .reduce((best, u) => (dot(c, u) > dot(c, best) ? u : best));
  }

  it.each([
    { seed: 1, blocks: 1, rows: 3, columns: 2 },
    { seed: 2, blocks: 1, rows: 5, columns: 3 },
    { seed: 3, blocks: 1, rows: 6, columns: 4 },
    { seed: 4, blocks: 20, rows: 4, columns: 3 },
    { seed: 5, blocks: 60, rows: 3, columns: 2 },
  ])(
    'ends on the best vertex of $blocks blocks of $rows by $columns, in mixed units',
    async ({ seed, blocks, rows, columns }) => {
      const { between } = random(seed);
      const draw = (count, low, high) => range(count, () => between(low, high));
      const A = range(blocks, () => range(rows, () => draw(columns, 0.1, 3)));
      const [b, c] = [
        range(blocks, () => draw(rows, 5, 10)),
        range(blocks, () => draw(columns, 1, 2)),
      ];
      const wanted = A.flatMap((block, k) => bestVertex(block, b[k], c[k]));
      const product = (u, { A }) =>
        A.mul(u.reshape([blocks, 1, columns]))
          .sum(2)
          .flatten();
      await expectSolved({ c: c.flat(), b: b.flat(), wanted }, product, { A }, between);
    },
  );

  it.each(seeded(6, 15, 60))(
    'ends on a planted vertex of $size dense columns, in mixed units (seed $seed)',
    async ({ size, seed }) => {
      const { between } = random(seed);
      // The first rows are tight and have prices, and as many columns are in use. Costs and limits
      // follow from the optimality conditions, with strict complementarity.
      const used = Math.ceil(size / 2);
      const A = range(size + 3, (i) => range(size, (j) => between(0, 1) + 3 * Number(i === j)));
      const planted = (count) => range(count, (i) => (i < used ? between(0.5, 2) : 0));
      const [wanted, prices] = [planted(size), planted(A.length)];
      const gap = (i) => (i < used ? 0 : between(0.2, 1));
      const b = A.map((row, i) => dot(row, wanted) + gap(i));
      const c = range(size, (j) => sum(A.map((row, i) => row[j] * prices[i])) - gap(j));
      await expectSolved({ c, b, wanted }, (u, { A }) => A.dot(u), { A }, between);
    },
  );
});
