/**
 * The second-order condition at constraints that are active with a multiplier of zero. Their penalties
 * may lend F a curvature that holds on their infeasible side only, and whether f falls within the cone
 * of feasible directions is NP-hard to decide (Murty & Kabadi 1987). So this searches: margins on those
 * constraints push the point into the cone, and F is minimised from there without them.
 */

import { pseudoRandom } from '../../linalg/vector.js';
import { ExactHessian } from '../curvature/exact.js';
import type { Driver, Ending, Solution } from '../loop/driver.js';
import type { Penalties } from './penalties.js';
import type { Outcome, InnerProblem, Surrogate } from './surrogate.js';

/**
 * So many pushes, by up to this share of a constraint's span, with random weights to this power. They find
 * the way down in each of ten random orthants of 4 to 13 dimensions, where it lies between two axes.
 */
const PUSHES = { count: 8, share: 1e-2, power: 4 };

export class ConeSearch implements Surrogate {
  private tries = 0;
  private isPushing = true;
  /** Whether F has only shown positive curvature with all those constraints slack. */
  private isDefinite = true;
  private excess = 0;

  /** `at` is the subproblem at its minimum. `resume` gets a point where F is below `level`, if any is found. */
  constructor(
    private readonly driver: Driver,
    private readonly penalties: Penalties,
    private readonly weak: readonly number[],
    private readonly at: InnerProblem,
    private readonly level: number,
    private readonly resume: (lower?: Float64Array) => Outcome,
    readonly finish: (ending: Ending) => Solution,
  ) {}

  prepare(): InnerProblem {
    const { at, driver, isPushing, tries } = this;
    // Equal margins first. After those, the power lets a few constraints lead.
    const weight = (i: number): number => (tries ? pseudoRandom(i, tries) ** PUSHES.power : 1);
    this.penalties.push(this.weak, (i) => (isPushing ? PUSHES.share * weight(i) : 0));
    const from = isPushing ? at.from : driver.point();
    this.excess = at.surrogate!.value(from) - this.level;
    return { ...at, from, options: { hessian: new ExactHessian() } };
  }

  observe(): Outcome | undefined {
    const { driver } = this;
    if (!this.isPushing && driver.state.step.isOnBoundary) this.isDefinite = false;
    if (!(driver.state.fx < this.level)) return undefined;
    this.penalties.push(this.weak, () => 0);
    return this.resume(driver.point());
  }

  gap(): number {
    return this.isPushing ? Infinity : this.excess;
  }

  update(isLast: boolean): Outcome {
    const { driver, penalties, weak } = this;
    this.isPushing = !this.isPushing;
    penalties.push(weak, () => 0);
    if (this.isPushing)
      return this.isDefinite || isLast || ++this.tries === PUSHES.count ? this.resume() : this;
    const multipliers = penalties.multipliersAt(driver.point());
    this.isDefinite &&= weak.every((i) => multipliers[i] === 0);
    return this;
  }
}
