import { norm } from '../../../linalg/vector.js';
import { checkSubproblem, type TRSolver } from './solver.js';

/** Takes the best step along the negative gradient. Cheap and safe, but slow to converge. */
export class CauchyTRSolver implements TRSolver {
  solve(g: Float64Array, H: Float64Array, radius: number, step: Float64Array): number {
    checkSubproblem(g, H, radius, step);
    const n = g.length;
    const derivative = steepestDirection(g, step);
    let curvature = 0;
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < n; j++) curvature += step[i] * H[i * n + j] * step[j];
    }
    return descendAlong(step, derivative, curvature, radius);
  }
}

/** Writes the unit vector along −g, or zeros if g is zero or not finite. Returns its derivative. */
export function steepestDirection(g: Float64Array, direction: Float64Array): number {
  const length = norm(g);
  const isUsable = length > 0 && length < Infinity;
  for (let i = 0; i < g.length; i++) direction[i] = isUsable ? -g[i] / length : 0;
  return isUsable ? -length : 0;
}

/** The t in [0, limit] that minimises derivative · t + ½ curvature · t². */
export function bestLength(derivative: number, curvature: number, limit: number): number {
  if (curvature > 0) return Math.min(Math.max(-derivative / curvature, 0), limit);
  return derivative + (curvature * limit) / 2 < 0 ? limit : 0;
}

/**
 * Stretches `direction` by its best length up to `limit`, and returns the reduction. A curvature
 * that is not finite counts as zero, so that there is still a step to try.
 */
export function descendAlong(
  direction: Float64Array,
  derivative: number,
  curvature: number,
  limit: number,
): number {
  const usable = Number.isFinite(curvature) ? curvature : 0;
  const length = bestLength(derivative, usable, limit);
  for (let i = 0; i < direction.length; i++) direction[i] *= length;
  return length * Math.abs(derivative + (usable * length) / 2);
}
