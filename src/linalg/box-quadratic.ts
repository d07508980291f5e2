/**
 * Minimises gᵀs + ½sᵀBs within bounds, for a dense B that is positive definite. Each round holds some
 * variables on their bounds, adds all that Newton's step takes outside until none is left, and then frees
 * all that pull away from theirs (after Kunisch & Rendl 2003). It usually takes a handful of rounds.
 */

import { cholesky } from './cholesky.js';
import { solveUpper, solveUpperTransposed } from './triangular.js';
import { dot, multiply } from './vector.js';

/** Whole sets change sides at once, which can cycle. A round that gains nothing ends the search too. */
const MAX_ROUNDS = 30;

export interface BoxQuadratic {
  readonly matrix: Float64Array;
  readonly gradient: Readonly<Float64Array>;
  /** They enclose 0. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** A pivot within this share of its diagonal entry counts as zero. */
  readonly tolerance: number;
}

export interface BoxMinimum {
  readonly step: Float64Array;
  /** Whether the optimality conditions hold. Otherwise it is the lowest point that was found. */
  readonly isExact: boolean;
}

/** Nothing if no lower point was found, as where the matrix is not definite. */
export function minimizeInBox(quadratic: BoxQuadratic): BoxMinimum | undefined {
  const { matrix, gradient, lower, upper } = quadratic;
  const n = gradient.length;
  const [step, slopes] = [new Float64Array(n), gradient.slice()];
  const isHeld = (i: number): boolean => step[i] === (slopes[i] > 0 ? lower[i] : upper[i]);
  const all = Array.from(gradient, (_, i) => i);
  let best: Float64Array | undefined;
  let least = 0;
  let free = all.filter((i) => !isHeld(i));
  for (let round = 0; round < MAX_ROUNDS; round++) {
    for (let before = Infinity; free.length < before;) {
      if (!solveOnFace(quadratic, free, step)) return best && { step: best, isExact: false };
      before = free.length;
      for (const i of free) step[i] = Math.min(Math.max(step[i], lower[i]), upper[i]);
      free = free.filter((i) => step[i] !== lower[i] && step[i] !== upper[i]);
    }
    multiply(matrix, step, slopes);
    const value = dot(gradient, step) + dot(slopes, step) / 2;
    if (best && !(value < least)) break;
    if (value < least) [best, least] = [step.slice(), value];
    for (let i = 0; i < n; i++) slopes[i] += gradient[i];
    const wanted = new Set(free);
    const next = all.filter((i) => wanted.has(i) || !isHeld(i));
    if (next.length === free.length) return { step, isExact: true };
    free = next;
  }
  return best && { step: best, isExact: false };
}

/** Sets the `free` entries of `step` to their best values, given the others. */
function solveOnFace(
  { matrix, gradient, tolerance }: BoxQuadratic,
  free: readonly number[],
  step: Float64Array,
): boolean {
  const [n, size] = [step.length, free.length];
  const [face, solution] = [new Float64Array(size * size), new Float64Array(size)];
  for (const i of free) step[i] = 0;
  free.forEach((i, a) => {
    solution[a] = -gradient[i] - dot(matrix.subarray(i * n, (i + 1) * n), step);
    for (let b = a; b < size; b++) face[a * size + b] = matrix[i * n + free[b]];
  });
  if (cholesky(face, size, tolerance) < size) return false;
  solveUpperTransposed(face, solution);
  solveUpper(face, solution);
  free.forEach((i, a) => (step[i] = solution[a]));
  return true;
}
