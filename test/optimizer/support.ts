import fc from 'fast-check';
import { Matrix, QrDecomposition, solve } from 'ml-matrix';
import * as engine from '../../src/optimizer/index.js';
import { gaussian, uniform } from '../support/large.js';

export const vector = (...values: number[]) => Float64Array.from(values);
export const flat = (matrix: Matrix) => Float64Array.from(matrix.to1DArray());
export const column = (values: ArrayLike<number>) => Matrix.columnVector(Array.from(values));

export function forSeeds(numRuns: number, check: (seed: number) => void) {
  fc.assert(fc.property(fc.noShrink(fc.noBias(fc.nat())), check), { numRuns, seed: 20 });
}

export function randomRotation(n: number, seed: number): Matrix {
  return new QrDecomposition(Matrix.random(n, n, { random: gaussian(seed) })).orthogonalMatrix;
}

export function withSpectrum(rotation: Matrix, values: number[]): Matrix {
  const product = rotation.mmul(Matrix.diag(values)).mmul(rotation.transpose());
  return Matrix.add(product, product.transpose()).div(2);
}

export const SUBSPACES = [
  new engine.FullSpace(),
  new engine.TwoDimSubspace(),
  new engine.CGSubspace(),
];
export const HESSIANS = [
  new engine.ExactHessian(),
  new engine.GaussNewton(),
  new engine.BFGS(),
  new engine.SR1(),
  new engine.LBFGS(),
];
export const METHODS = SUBSPACES.flatMap((subspace) =>
  HESSIANS.map((hessian) => ({ name: `${subspace.name} with ${hessian.name}`, subspace, hessian })),
);

/** ½‖Ax − b‖² in a random box. It throws if it is ever evaluated outside the box. */
export function boundedQuadratic(seed: number, condition: number, isBounded = true) {
  const [next, normal] = [uniform(seed), gaussian(seed + 1)];
  const n = 1 + Math.floor(5 * next());
  const list = (f: (i: number) => number) => Array.from({ length: n }, (_, i) => f(i));
  const A = withSpectrum(
    randomRotation(n, seed),
    list(() => condition ** (next() / 2)),
  );
  const b = A.mmul(column(list(() => 2 * normal())));
  const H = A.mmul(A);
  const lower = list(() => (isBounded && next() < 0.7 ? -2 * next() : -Infinity));
  const upper = list(() => (isBounded && next() < 0.7 ? 2 * next() : Infinity));
  const x0 = list((i) => Math.min(Math.max(normal(), lower[i]), upper[i]));
  if (isBounded && next() < 0.2) lower[0] = upper[0] = x0[0];

  const isInside = (x: ArrayLike<number>) =>
    lower.every((low, i) => low <= x[i] && x[i] <= upper[i]);
  const residual = (x: ArrayLike<number>) => {
    if (!isInside(x)) throw new Error(`evaluated outside the box at ${x}`);
    return A.mmul(column(x)).sub(b);
  };
  const product = (_: Float64Array, v: Float64Array, out: Float64Array) =>
    out.set(flat(H.mmul(column(v))));
  const qr = new QrDecomposition(A);
  const objective = {
    value: (x: ArrayLike<number>) => residual(x).norm() ** 2 / 2,
    gradient: (x: Float64Array, out: Float64Array) => out.set(flat(A.mmul(residual(x)))),
    hessian: (_: Float64Array, out: Float64Array) => out.set(flat(H)),
    hvp: product,
    gaussNewtonProduct: product,
    gaussNewtonFactor(x: Float64Array, factor: Float64Array, projected: Float64Array) {
      factor.set(flat(qr.upperTriangularMatrix));
      projected.set(flat(qr.orthogonalMatrix.transpose().mmul(residual(x))));
    },
  };

  // Brute force: put each variable on its lower bound, on its upper bound, or leave it free.
  let answer = x0;
  for (let code = 0; code < 3 ** n; code++) {
    const side = list((i) => Math.floor(code / 3 ** i) % 3);
    const x = list((i) => [0, lower[i], upper[i]][side[i]]);
    if (!x.every(Number.isFinite)) continue;
    const free = list((i) => i).filter((i) => side[i] === 0);
    if (free.length > 0) {
      const solved = solve(A.subMatrixColumn(free), Matrix.sub(b, A.mmul(column(x))));
      free.forEach((i, k) => (x[i] = solved.get(k, 0)));
    }
    if (isInside(x) && objective.value(x) < objective.value(answer)) answer = x;
  }
  const active = answer.flatMap((value, index) =>
    lower[index] === upper[index] || (value !== lower[index] && value !== upper[index])
      ? []
      : [{ index, side: value === lower[index] ? 'lower' : 'upper' }],
  );
  const box = { x0: vector(...x0), lower: vector(...lower), upper: vector(...upper) };
  return { objective, box, answer, active };
}

export function distance(a: ArrayLike<number>, b: ArrayLike<number>): number {
  return Math.max(0, ...Array.from(a, (value, i) => Math.abs(value - b[i])));
}
