/** Generalised least squares in closed form, on ml-matrix: the oracle for linear models. */

import { inverse, Matrix } from 'ml-matrix';
import { gaussian, range, sum } from './support.js';

/** `noise` is the covariance of `y`. Without it, the noise is estimated from the residuals. */
export function linearFit(design: number[][], y: number[], noise?: number[][], scale = !noise) {
  const X = new Matrix(design);
  const weights = noise ? inverse(new Matrix(noise)) : Matrix.eye(y.length);
  const unscaled = inverse(X.transpose().mmul(weights).mmul(X));
  const x = unscaled.mmul(X.transpose()).mmul(weights).mmul(Matrix.columnVector(y));
  const r = Matrix.columnVector(y).sub(X.mmul(x));
  const chiSquare = r.transpose().mmul(weights).mmul(r).get(0, 0);
  const dof = y.length - X.columns;
  const variance = scale ? chiSquare / dof : 1;
  const covariance = Matrix.mul(unscaled, variance);
  return {
    x: x.to1DArray(),
    residuals: r.to1DArray(),
    chiSquare,
    dof,
    variance,
    covariance: covariance.to2DArray(),
    stderr: covariance.diag().map(Math.sqrt),
    /** The combination `row` of the parameters. */
    at: (row: number[]) => ({
      value: sum(row.map((entry, j) => entry * x.get(j, 0))),
      stderr: Math.sqrt(
        Matrix.rowVector(row).mmul(covariance).mmul(Matrix.columnVector(row)).get(0, 0),
      ),
    }),
  };
}

export const independent = (sigma: number[]) => Matrix.diag(sigma.map((s) => s * s)).to2DArray();

/** Eleven noisy points on a parabola. */
export const t = range(11, (i) => i / 2);
const normal = gaussian(5);
export const y = t.map((time) => 1.5 + 2 * time - 0.3 * time ** 2 + 0.2 * normal());
export const sigma = t.map((time) => 0.1 + 0.05 * time);
export const powers = (time: number) => [1, time, time ** 2];
export const design = t.map(powers);
