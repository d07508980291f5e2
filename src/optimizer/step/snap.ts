import { boundAhead } from '../bounds/box.js';
import type { Point } from './scaled-model.js';

/** How near its bound a variable must be, as a fraction of its scale. */
const NEAR = 1e-3;

/** Writes x with the variables that press on a bound exactly on it. Returns whether any moved. */
export function writeSnapped(point: Point, out: Float64Array): boolean {
  const { x, gradient, hessianDiagonal, scale, box } = point;
  let hasMoved = false;
  for (let i = 0; i < x.length; i++) {
    const bound = boundAhead(box, i, -gradient[i]);
    const distance = Math.abs(bound - x[i]);
    // The gradient keeps its sign for at least half of the way, so the bound is no higher than this point.
    const presses = 2 * Math.abs(gradient[i]) > distance * hessianDiagonal[i];
    out[i] = presses && distance <= NEAR * scale[i] ? bound : x[i];
    hasMoved ||= out[i] !== x[i];
  }
  return hasMoved;
}
