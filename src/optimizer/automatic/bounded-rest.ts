/**
 * Two ways of coming to rest that need bounds. On a plateau, f is level to rounding from here to a
 * bound, where its infimum is attained, though Newton's step stays long. Beside a removable 0/0 on a
 * bound, the rounding error of f grows as the bound comes nearer, and overtakes what is left to gain.
 */

import { boundAhead } from '../bounds/box.js';
import type { Correction } from '../loop/policy.js';
import type { LoopState } from '../loop/state.js';
import { within } from '../loop/termination.js';
import type { Claim } from './audit.js';
import { roundingAt } from './certificate.js';
import type { Scaling } from './scaling.js';

/** Over this many iterations, a flat minimum of order four gains another five digits. */
const LEVEL_ITERATIONS = 32;
/** A step towards a pole of the rounding error may divide the distance by this. */
const APPROACH = 4;

export class BoundedRest {
  private markValue = Infinity;
  private markIteration = 0;
  private isNearPole = false;

  constructor(
    private readonly run: LoopState,
    private readonly scaling: Scaling,
  ) {}

  /** A shorter step, if rounding at the end of this one could pass for what it promises. */
  holdBack(trial: Readonly<Float64Array>): Correction | undefined {
    const { run } = this;
    if (!run.isBoundSingular) return undefined;
    const rounding = roundingAt(run, trial);
    if (!(rounding > run.step.reduction && rounding > APPROACH * roundingAt(run, run.x)))
      return undefined;
    this.isNearPole = true;
    const x = trial.map((value, i) => value + (run.x[i] - value) / APPROACH);
    return { x, value: run.objective.value(x) };
  }

  /** Call at each iteration. `isFinal` says that the loop can get no further. */
  claim(isFinal: boolean): Claim | undefined {
    const { run, isNearPole } = this;
    const { x, box, fx, iterations } = run;
    const isDue = iterations >= this.markIteration + LEVEL_ITERATIONS;
    if (!box.isBounded || !(isFinal || isDue || isNearPole)) return undefined;
    const fall = isFinal || isNearPole ? 0 : this.markValue - fx;
    if (isDue) [this.markValue, this.markIteration] = [fx, iterations];
    // The graph is asked only once f has all but stopped falling.
    if (fall > Math.sqrt(run.epsilon) * (Math.abs(fx) + Math.abs(run.startValue))) return undefined;
    const rounding = roundingAt(run, x);
    if (fall > rounding) return undefined;

    const step = run.dampedStep(0);
    const unsettled = [...x.keys()].filter(
      (i) => Math.abs(step.free[i]) > Math.sqrt(run.epsilon) * this.scaling.largest[i],
    );
    const isEnclosed = unsettled.every((i) => Number.isFinite(boundAhead(box, i, step.free[i])));
    if (!(step.freeReduction <= rounding && (isNearPole || isEnclosed))) return undefined;
    const termination = within(
      'ftol',
      'remaining reduction',
      Math.max(step.freeReduction, 0),
      rounding,
    );
    return { termination, step, isLenient: true, undetermined: isNearPole ? [] : unsettled };
  }
}
