import { Matrix, solve } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { formula, leastSquares, minimize } from '../../../src/index.js';
import { expectClose, range, sum } from '../../model/support.js';
import { expectSuccess, filled, leastEigenvalue, random, seeded } from '../../support/families.js';

describe('a saddle that forms during the solve is left', () => {
  // A steep wall pushes `a` up. Each pair (b, c) has no slope at 0, and curves down once a·w > 1.
  function hessianOf(a: number, b: number[], c: number[], w: number[]) {
    const hessian = Matrix.zeros(1 + 2 * w.length, 1 + 2 * w.length);
    const set = (i, j, value) => hessian.set(i, j, value).set(j, i, value);
    set(0, 0, 2); // The wall adds nothing this far from it.
    w.forEach((weight, k) => {
      const [i, j] = [1 + 2 * k, 2 + 2 * k];
      set(i, i, 2 + 12 * b[k] ** 2);
      set(j, j, 2 + 12 * c[k] ** 2);
      set(i, j, 2 * a * weight);
      set(0, i, 2 * weight * c[k]);
      set(0, j, 2 * weight * b[k]);
    });
    return hessian;
  }

  /** The minimum when only the pair of weight `w` leaves 0. There c = −b. */
  function minimumOf(d: number[], w: number) {
    const a = ((2 * sum(d)) / d.length - w) / (2 - w * w);
    const fx = sum(d.map((value) => (a - value) ** 2)) / d.length - (a * w - 1) ** 2 / 2;
    return { a, fx, size: Math.sqrt((a * w - 1) / 2) };
  }

  it('when 40,000 rows make the Hessian dear', async () => {
    const d = range(40_000, (i) => 2 + 0.01 * Math.sin(i));
    const result = await minimize(
      formula('mean((a - d)^2) + b^2 + c^2 + 2*a*b*c + b^4 + c^4 + 1e9 * exp(-100 * (a - 0.5))'),
      { a: 0.5, b: 0, c: 0 },
      { data: { d } },
    );
    const { a, b, c } = result.x;
    const wanted = minimumOf(d, 1);
    expectSuccess(result);
    expectClose({ a, fx: result.fx, size: Math.abs(b) }, wanted, 1e-7);
    expectClose(c, -b, 1e-7);
    expect(leastEigenvalue(hessianOf(a, [b], [c], [1]))).toBeGreaterThan(0);
  });

  it.each(seeded(3, 1, 2, 30, 1, 3, 60, 150))(
    'in one of $size pairs (seed $seed)',
    async ({ size, seed }) => {
      const { between, below, normal } = random(seed);
      const centre = between(1.8, 2.5);
      const d = range(30_000 + below(30_000), () => centre + 0.01 * normal());
      const unstable = below(size);
      const w = range(size, (k) => (k === unstable ? between(0.8, 1.1) : between(-0.1, 0.1)));
      const wall = `${10 ** between(7, 10)} * exp(-${between(80, 120)} * (a - 0.5))`;
      const result = await minimize(
        formula(`mean((a - d)^2) + sum(b^2 + c^2 + 2*a*w*b*c + b^4 + c^4) + ${wall}`),
        { a: 0.5, b: filled(size, 0), c: filled(size, 0) },
        { data: { d, w } },
      );
      const { a, b, c } = result.x;
      const wanted = minimumOf(d, w[unstable]);
      const sizes = range(size, (k) => (k === unstable ? wanted.size : 0));
      expectSuccess(result);
      expectClose([a, result.fx], [wanted.a, wanted.fx], 1e-7);
      expectClose([b.map(Math.abs), c.map(Math.abs)], [sizes, sizes], 0, 1e-7);
      expect(leastEigenvalue(hessianOf(a, b, c, w))).toBeGreaterThan(0);
    },
  );
});

describe('a corner whose constraints have zero multipliers', () => {
  const nonNegative =
    (...texts: string[]) =>
    (params, data) => ({ nonNegative: texts.map((text) => formula(text)(params, data ?? {})) });

  it('is left if a product falls into the triangle', async () => {
    const result = await minimize(
      formula('-a * b'),
      { a: 0, b: 0 },
      { constraints: nonNegative('a', 'b', '1 - a - b') },
    );
    expectSuccess(result);
    expectClose(result.x, { a: 0.5, b: 0.5 }, 1e-8);
    expectClose(result.fx, -0.25, 1e-8);
  });

  // With u = a + p·b and v = b + q·a, the only local minimum of −u·v is at u = v = side / 2.
  it.each(seeded(1, 1, 3, 30, 60))(
    'is left in each of $size skewed triangles (seed $seed)',
    async ({ size, seed }) => {
      const { between } = random(seed);
      const draw = (low, high) => range(size, () => between(low, high));
      const [p, q, w, side] = [draw(-0.6, 0.6), draw(-0.6, 0.6), draw(0.3, 3), draw(0.5, 4)];
      const [u, v] = ['(a + p * b)', '(b + q * a)'];
      const result = await minimize(
        formula(`-sum(w * ${u} * ${v})`),
        { a: filled(size, 0), b: filled(size, 0) },
        { data: { p, q, w, side }, constraints: nonNegative(u, v, `side - ${u} - ${v}`) },
      );
      const along = (skew) => side.map((s, k) => ((s / 2) * (1 - skew[k])) / (1 - p[k] * q[k]));
      expectSuccess(result);
      expectClose(result.fx, -sum(side.map((s, k) => (w[k] * s * s) / 4)), 1e-8);
      expectClose(result.x, { a: along(p), b: along(q) }, 1e-7);
    },
  );

  it.each(seeded(3, 6, 60, 120))(
    'is left if one pair of $size parameters curves down (seed $seed)',
    async ({ size, seed }) => {
      const { between, below } = random(seed);
      const i = below(size);
      const j = (i + 1 + below(size - 1)) % size;
      const isPair = (k) => k === i || k === j;
      const h = range(size, (k) => (isPair(k) ? 0 : between(0.5, 5)));
      const [w, total] = [between(0.5, 2), between(0.5, 3)];
      const result = await minimize(
        formula(`sum(h * x^2) - ${w} * x[${i}] * x[${j}]`),
        { x: filled(size, 0) },
        { data: { h }, constraints: nonNegative('x', `${total} - sum(x)`) },
      );
      const wanted = range(size, (k) => (isPair(k) ? total / 2 : 0));
      expectSuccess(result);
      expectClose(result.fx, (-w * total ** 2) / 4, 1e-8);
      expectClose(result.x.x, wanted, 0, 1e-7);
    },
  );

  // The Hessian is indefinite, but every term is positive where a and b are.
  it.each(seeded(1, 3, 40))(
    'is kept if all $size pairs curve down only outside it (seed $seed)',
    async ({ size, seed }) => {
      const { between } = random(seed);
      const corner = { a: filled(size, 0), b: filled(size, 0) };
      const result = await minimize(formula('sum(a^2 + b^2 + w * a * b)'), corner, {
        data: { w: range(size, () => between(3, 8)) },
        constraints: nonNegative('a', 'b', '1 - a - b'),
      });
      expectSuccess(result);
      expectClose(result.x, corner, 0, 1e-7);
    },
  );
});

describe('a maximum of a sum of squares is left, though its gradient is within gtolAbs', () => {
  const gtolAbs = 1e-6;

  it('for one square root', async () => {
    const result = await leastSquares(formula('a^2 - 1'), { a: 1e-9 }, { gtolAbs });
    expectSuccess(result);
    expectClose(Math.abs(result.x.a), 1, 1e-5);
  });

  it.each(seeded(1, 2, 7, 120, 300))(
    'for $size square roots (seed $seed)',
    async ({ size, seed }) => {
      const { between, normal } = random(seed);
      const roots = range(size, () => between(0.7, 3));
      const result = await leastSquares(
        formula('w * (a^2 - roots^2)'),
        { a: range(size, () => 1e-10 * normal()) },
        { data: { roots, w: range(size, () => between(1, 3)) }, gtolAbs },
      );
      expectSuccess(result);
      expectClose(result.x.a.map(Math.abs), roots, 1e-5);
    },
  );

  // The objective is convex in the squares of the parameters, so its only minima are the roots.
  it.each(seeded(2, 6, 110, 150))(
    'along one of $size coupled parameters (seed $seed)',
    async ({ size, seed }) => {
      const { between, below, normal } = random(seed);
      const roots = range(size, () => between(0.7, 3));
      const mixing = range(size, (i) =>
        range(size, (j) => Number(i === j) + (0.2 * normal()) / Math.sqrt(size)),
      );
      // Start the others at their best values for a[stuck] = 0, so that no slope is left.
      const stuck = below(size);
      const others = range(size, (k) => k).filter((k) => k !== stuck);
      const M = new Matrix(mixing);
      const shift = solve(M.subMatrixColumn(others), M.getColumnVector(stuck)).to1DArray();
      roots[stuck] = 0.7;
      const a = filled(size, 1e-9);
      others.forEach((k, i) => (a[k] = Math.sqrt(roots[k] ** 2 + shift[i] * roots[stuck] ** 2)));
      const result = await leastSquares(
        ({ a }, { mixing, roots }) => mixing.dot(a.square().sub(roots.square())),
        { a },
        { data: { mixing, roots }, gtolAbs },
      );
      expectSuccess(result);
      expectClose(result.x.a.map(Math.abs), roots, 1e-5);
    },
  );
});
