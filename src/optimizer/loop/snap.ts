import { copy } from '../../linalg/vector.js';
import { boundAhead } from '../bounds/box.js';
import type { TrustRegion } from './trust-region.js';

/** How near its bound a variable must be, as a fraction of its scale. */
const NEAR = 1e-3;

/** Puts converged variables that press on a bound exactly on it, if the value is no worse there. */
export function snapToBounds(run: TrustRegion): void {
  const { x, trial, gradient, hessianDiagonal, scale, box, objective } = run;
  let hasMoved = false;
  for (let i = 0; i < x.length; i++) {
    const bound = boundAhead(box, i, -gradient[i]);
    const distance = Math.abs(bound - x[i]);
    // The slope lasts at least half of the way, so the bound is no higher than this point.
    const presses = 2 * Math.abs(gradient[i]) > distance * hessianDiagonal[i];
    trial[i] = presses && distance <= NEAR * scale[i] ? bound : x[i];
    hasMoved ||= trial[i] !== x[i];
  }
  if (!hasMoved) return;
  const value = objective.value(trial);
  if (!(Number.isFinite(value) && value <= run.fx + 4 * run.epsilon * Math.abs(run.fx))) return;
  copy(trial, x);
  run.fx = value;
  objective.gradient(x, gradient);
}
