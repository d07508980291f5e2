/** Seeded linear models, and brute force for the linear programs that they give. */

import { Matrix, solve } from 'ml-matrix';
import { uniform } from './large.js';

export const SEEDS = [1, 2, 3, 4, 5, 6];

export const range = (count, f = (i) => i) => Array.from({ length: count }, (_, i) => f(i));
export const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

export function normals(seed) {
  const next = uniform(7919 * seed);
  return () => Math.sqrt(-2 * Math.log(1 - next())) * Math.cos(2 * Math.PI * next());
}

/** An intercept and normal columns, of which every other has an effect. */
export function regression(seed, rows, columns, unit = 1, noise = 1) {
  const normal = normals(seed);
  const X = range(rows, () => range(columns, (j) => (j === 0 ? 1 : normal())));
  const truth = range(columns, (j) => (j % 2 ? 2 * normal() : 0));
  return { X, y: X.map((row) => unit * (dot(row, truth) + noise * normal())) };
}

export function subsets(count, size) {
  if (size === 0) return [[]];
  return range(count).flatMap((last) => subsets(last, size - 1).map((rest) => [...rest, last]));
}

/** The least cost of the residuals among the fits that pass through one point for each column. */
export function leastOverVertices({ X, y }, cost) {
  const costs = subsets(y.length, X[0].length).map((rows) => {
    const w = solve(new Matrix(rows.map((i) => X[i])), Matrix.columnVector(rows.map((i) => y[i])));
    return cost(y.map((value, i) => value - dot(X[i], w.to1DArray())));
  });
  return Math.min(...costs);
}
