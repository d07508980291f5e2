import { Matrix } from 'ml-matrix';
import { UpperBuilder } from '../../../src/linalg/sparse/pattern.js';
import { uniform } from '../../support/large.js';

/** The pattern with these pairs of variables. */
export function patternOf(n: number, pairs: number[][]) {
  const rows = Array.from({ length: n }, () => []);
  for (const [i, j] of pairs) rows[Math.min(i, j)].push(Math.max(i, j));
  const builder = new UpperBuilder(n);
  for (const row of rows) {
    builder.nextRow();
    for (const j of row) builder.add(j);
  }
  return builder.finish();
}

export function entriesOf({ starts, indices }) {
  const entries = [];
  for (let i = 0; i + 1 < starts.length; i++)
    for (let at = starts[i]; at < starts[i + 1]; at++) entries.push([i, indices[at]]);
  return entries;
}

/** Scattered entries, with a clique and a few hubs for some seeds. */
export function randomPattern(seed: number) {
  const next = uniform(seed);
  const below = (limit) => Math.floor(next() * limit);
  const n = 1 + below(seed % 5 === 0 ? 130 : 40);
  const pairs = Array.from({ length: below(4 * n) }, () => [below(n), below(n)]);
  const clique = Array.from({ length: seed % 2 ? 0 : below(n) }, () => below(n));
  for (const i of clique) for (const j of clique) pairs.push([i, j]);
  for (let hub = 0; hub < seed % 3; hub++) for (let j = 0; j < n; j++) pairs.push([hub % n, j]);
  return patternOf(n, pairs);
}

/** A diagonally dominant matrix of that pattern. */
export function randomMatrix(pattern, seed: number, isSymmetric = true) {
  const next = uniform(seed + 1000);
  const matrix = Matrix.eye(pattern.width, pattern.width, 0.1);
  for (const [i, j] of entriesOf(pattern)) {
    if (i === j) continue;
    const value = 2 * next() - 1;
    matrix.set(i, j, value).set(j, i, isSymmetric ? value : 2 * next() - 1);
    for (const k of [i, j]) matrix.set(k, k, matrix.get(k, k) + 1);
  }
  return matrix;
}

export const valuesOf = (pattern, matrix) =>
  Float64Array.from(entriesOf(pattern), ([i, j]) => matrix.get(i, j));
