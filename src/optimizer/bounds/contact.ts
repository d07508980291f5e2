/** Points that touch the bounds. */

import type { ActiveBound } from '../problem/result.js';
import { boundAhead, type Box } from './box.js';

/** How far inside a start is moved, as a fraction of the bound's size or the box's width. */
const INSET = 1e-6;

export function isOnBound(x: Float64Array, box: Box, index: number): boolean {
  return x[index] === box.lower[index] || x[index] === box.upper[index];
}

/** The largest gradient entry, leaving out those that only push a variable against its bound. */
export function projectedNorm(x: Float64Array, gradient: Float64Array, box: Box): number {
  let largest = 0;
  for (let i = 0; i < x.length; i++) {
    const size = Math.abs(gradient[i]);
    if (size > largest && x[i] !== boundAhead(box, i, -gradient[i])) largest = size;
  }
  return largest;
}

/** Whether going from `x` to `trial` puts a variable on a bound. */
export function hasLanded(x: Float64Array, trial: Float64Array, box: Box): boolean {
  return trial.some((value, i) => value !== x[i] && isOnBound(trial, box, i));
}

/** Where rounding has put `trial` on a bound that `x` is not on, takes it back by one digit. */
export function keepOffBounds(x: Float64Array, trial: Float64Array, box: Box): void {
  for (let i = 0; i < x.length; i++) {
    if (!isOnBound(trial, box, i)) continue;
    const gap = x[i] - trial[i];
    trial[i] += Math.sign(gap) * Math.min(Number.EPSILON * Math.abs(trial[i]), Math.abs(gap));
  }
}

/** Moves the variables that are on a bound just inside it. Returns whether there were any. */
export function moveOffBounds(x: Float64Array, box: Box): boolean {
  let hasMoved = false;
  for (let i = 0; i < x.length; i++) {
    if (!isOnBound(x, box, i)) continue;
    const inset = INSET * Math.min(Math.abs(x[i]) || 1, box.upper[i] - box.lower[i]);
    x[i] += x[i] === box.lower[i] ? inset : -inset;
    hasMoved = true;
  }
  return hasMoved;
}

export function listActiveBounds(x: Float64Array, { lower, upper, isBounded }: Box): ActiveBound[] {
  const active: ActiveBound[] = [];
  for (let index = 0; isBounded && index < x.length; index++) {
    if (lower[index] === upper[index]) continue;
    if (x[index] === lower[index]) active.push({ index, side: 'lower' });
    else if (x[index] === upper[index]) active.push({ index, side: 'upper' });
  }
  return active;
}
