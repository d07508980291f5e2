import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { expect, it } from 'vitest';
import { BFGS, LBFGS, SR1, type Hessian } from '../../../src/optimizer/index.js';
import { gaussian } from '../../support/large.js';
import {
  column,
  distance,
  flat,
  forSeeds,
  randomRotation,
  vector,
  withSpectrum,
} from '../support.js';

/** The matrix after visiting points with the given gradients, read through its products. */
function learn(hessian: Hessian, visits: [x: Float64Array, gradient: Float64Array][]): Matrix {
  const size = visits[0][0].length;
  const curvature = hessian.createCurvature({
    objective: { value: () => 0, gradient: () => {} },
    size,
    dense: false,
    guessDiagonal: () => new Float64Array(size).fill(1),
    warn: () => {},
  });
  for (const [x, gradient] of visits) curvature.moveTo(x, gradient);
  return new Matrix(
    Array.from({ length: size }, (_, j) => {
      const out = new Float64Array(size);
      curvature.times(new Float64Array(size).fill(1, j, j + 1), out);
      return out;
    }),
  );
}

function visitQuadratic(H: Matrix, count: number, seed: number) {
  const normal = gaussian(seed);
  return Array.from({ length: count }, (): [Float64Array, Float64Array] => {
    const x = Float64Array.from({ length: H.rows }, normal);
    return [x, flat(H.mmul(column(x)))];
  });
}

const origin: [Float64Array, Float64Array] = [vector(0, 0), vector(0, 0)];

it.each([new BFGS(), new LBFGS()])('$name scales its start to the first step', (hessian) => {
  const B = learn(hessian, [origin, [vector(1, 0), vector(50, 0)]]);
  expect(distance(flat(B), [50, 0, 0, 50])).toBeLessThan(1e-13);
});

it.each([new BFGS(), new LBFGS()])('$name damps negative curvature to a fifth', (hessian) => {
  const B = learn(hessian, [origin, [vector(1, 0), vector(-3, 0)]]);
  expect(distance(flat(B), [0.2, 0, 0, 1])).toBeLessThan(1e-15);
});

it.each([new BFGS(), new LBFGS()])('$name stays definite on an indefinite function', (hessian) => {
  forSeeds(30, (seed) => {
    const H = withSpectrum(randomRotation(3, seed), [-2, 1, 4]);
    const B = learn(hessian, visitQuadratic(H, 6, seed));
    const { realEigenvalues } = new EigenvalueDecomposition(B, { assumeSymmetric: true });
    expect(Math.min(...realEigenvalues)).toBeGreaterThan(0);
  });
});

it('LBFGS is the textbook recursion over the pairs that it remembers', () => {
  forSeeds(20, (seed) => {
    const H = withSpectrum(randomRotation(4, seed), [1, 2, 5, 9]);
    const visits = visitQuadratic(H, 7, seed);
    const steps = [4, 5, 6].map((k) => column(visits[k][0]).sub(column(visits[k - 1][0])));
    const newest = H.mmul(steps[2]);
    const expected = Matrix.eye(4, 4, newest.dot(newest) / newest.dot(steps[2]));
    for (const s of steps) {
      const outer = (v: Matrix) => v.mmul(v.transpose()).div(v.dot(s));
      expected.sub(outer(expected.mmul(s))).add(outer(H.mmul(s)));
    }
    expect(distance(flat(learn(new LBFGS({ memory: 3 }), visits)), flat(expected))).toBeLessThan(
      1e-11,
    );
  });
});

it('SR1 recovers an indefinite matrix from as many steps as it has rows', () => {
  forSeeds(20, (seed) => {
    const H = withSpectrum(randomRotation(4, seed), [-3, -1, 2, 5]);
    expect(distance(flat(learn(new SR1(), visitQuadratic(H, 5, seed))), flat(H))).toBeLessThan(
      1e-9,
    );
  });
});

it('SR1 skips an update whose denominator vanishes', () => {
  const B = learn(new SR1(), [
    origin,
    [vector(1, 0), vector(1, 0)],
    [vector(2, 0), vector(2 + 1e-12, 1)],
  ]);
  expect([...flat(B)]).toEqual([1, 0, 0, 1]);
});

it('LBFGS names a bad memory', () => {
  expect(() => new LBFGS({ memory: 0 })).toThrow(/"memory" is 0/);
  expect(() => new LBFGS(5 as never)).toThrow(/new LBFGS\({ memory }\)/);
});
