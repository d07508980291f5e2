/**
 * Scaling each column of a Jacobian to length 1 makes a rank test free of units, but it also makes a
 * column of rounding error, or the tail of a plateau, look as good as any other. Such a column gives
 * itself away by changing entirely over a step that, by its own account, has no visible effect.
 */

import { addScaled, norm } from '../../linalg/vector.js';
import type { Parameters } from '../parameters/parameters.js';

/** A step of this many standard errors has no visible effect. */
export const INVISIBLE = 1e-6;
/** A step below this share of a coordinate shows that it is well determined, with no more work. */
const SHORT_STEP = 1e-3;

/** Whether `sensitivityAt`, which is not 0 at `x`, fails to last over `step` along `variable`. */
export function isInert(
  parameters: Parameters,
  x: Float64Array,
  variable: number,
  step: number,
  sensitivityAt: (point: Float64Array) => Float64Array,
): boolean {
  const size = parameters.isLog(variable) ? 1 : Math.abs(x[variable]);
  if (step < SHORT_STEP * size) return false;
  if (step === Infinity) return true;
  const { lower, upper } = parameters.internal;
  const roomBelow = x[variable] - (lower?.[variable] ?? -Infinity);
  const roomAbove = (upper?.[variable] ?? Infinity) - x[variable];
  const move = roomAbove >= roomBelow ? Math.min(step, roomAbove) : -Math.min(step, roomBelow);
  const here = sensitivityAt(x);
  const change = sensitivityAt(x.with(variable, x[variable] + move));
  addScaled(-1, here, change);
  return !(norm(change) < norm(here) / 2);
}
