import { dot, LEAST_SQUARE } from '../../linalg/vector.js';
import { roundingBound } from '../loop/rounding.js';
import type { ScaledModel } from '../step/scaled-model.js';
import type { Examined } from './examined.js';
import { RESOLUTION, softness } from './regular.js';

/**
 * Whether f has too few digits for a flat direction to show anything: a bound that is as large as what it
 * guards certifies nothing. A perfect fit has no digits of f, so the variation of f around it counts too.
 */
export function isSwamped(
  { run, start, sizes }: Examined,
  model: ScaledModel,
  rounding: number,
): boolean {
  const { x, fx, startValue, objective, epsilon } = run;
  const { hessianDiagonal } = model.point;
  const fall = startValue - fx;
  // Six digits of f in float64, which locate a minimum to three.
  const swamps = (variation: number): boolean =>
    rounding > Math.max(epsilon ** 0.4 * (Math.abs(fx) + variation), LEAST_SQUARE);
  const variationOver = (lengths: Float64Array): number =>
    lengths.reduce((sum, length, i) => sum + hessianDiagonal[i] * length * length, 0);
  if (!swamps(0)) return false;
  if (swamps(variationOver(sizes) + fall)) return true;

  // As in a·exp(−kt) + c with a ≈ −c huge: the terms cancel, so x is itself a flat direction.
  const image = x.slice();
  model.unscaledTimes(x, image);
  const cancels = Math.abs(dot(x, image)) < softness(epsilon) * variationOver(x);
  const hasGrown =
    RESOLUTION ** 2 * variationOver(x) >
    variationOver(start.map((at, i) => Math.min(Math.abs(at), Math.abs(x[i]))));
  if (cancels && (hasGrown || RESOLUTION * fx > rounding)) return true;

  // On the way to a pole or to infinity, the curvature grows with the rounding error, and only the fall counts.
  const here = fx < 0 ? rounding : run.rounding.bound;
  return (
    fall > 0 && swamps(fall) && RESOLUTION * here > roundingBound(objective, start, startValue)
  );
}
