import { clamp } from './bounds/box.js';
import { norm, pseudoRandom } from './linalg/vector.js';
import { ConjugateGradients } from './subspace/cg.js';
import type { TrustRegion } from './trust-region.js';

/** Lengths to try along a direction of negative curvature, as powers of 4 in scaled units. */
const EXPONENTS = [0, -1, -2, -3, -4, -6, -9, -13, 2, 5, 9, -18, 14, -24, 20, -32, 28, -42];
/** A radius that no step reaches, and whose square is finite. */
const UNLIMITED = 1e100;

/**
 * Moves to a lower point if the curvature at this one is negative in some direction, and returns
 * whether it did. The gradient may have no part in such a direction, as at a maximum or on a line of
 * symmetry, so it is sought by at most `maxProducts` conjugate gradient steps from a random vector.
 */
export function leaveSaddle(run: TrustRegion, maxProducts: number): boolean {
  const direction = findNegativeCurvature(run, maxProducts);
  if (!direction) return false;
  const { x, trial, box } = run;
  for (const exponent of EXPONENTS) {
    for (const length of [4 ** exponent, -(4 ** exponent)]) {
      for (let i = 0; i < x.length; i++) trial[i] = clamp(x[i] + length * direction[i], box, i);
      const value = run.objective.value(trial);
      if (value < run.fx - run.noise && run.jumpToTrial(value)) return true;
    }
  }
  return false;
}

/** A direction of unit scaled length, in the original variables. */
function findNegativeCurvature(run: TrustRegion, maxProducts: number): Float64Array | undefined {
  const { model } = run.step;
  const work = run.trialGradient;
  model.update();
  run.step.invalidate();
  for (let i = 0; i < model.size; i++) {
    work[i] = model.stretch[i] === 0 ? 0 : pseudoRandom(i, 0) * Math.sqrt(model.diagonal[i]);
  }
  const search = new ConjugateGradients(model);
  search.prepare();
  const tolerance = Math.sqrt(run.epsilon);
  search.minimise(work, UNLIMITED, tolerance, maxProducts, work);
  if (!search.foundNegativeCurvature) return undefined;

  const { direction } = search;
  const curvature = model.times(direction, work);
  let ordinary = 0;
  for (let i = 0; i < model.size; i++)
    ordinary += run.stiffness[i] * (model.stretch[i] * direction[i]) ** 2;
  if (curvature >= -tolerance * ordinary) return undefined;
  const length = norm(direction);
  return direction.map((entry, i) => (entry / length) * model.stretch[i]);
}
