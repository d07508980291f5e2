/**
 * Minima on kinks, by the method of multipliers (Bertsekas 1975). Each leg minimises a smooth
 * stand-in F, then sets each multiplier to the weight that its kink has there, and narrows the widths.
 *
 * Near a minimum, F ≤ f for any multipliers. So a minimum of F at which F = f is a minimum of f, and
 * the solve succeeds when that gap is within the rounding error of f. The widths need not go to zero
 * for this: on a linear program the multipliers settle after finitely many legs.
 */

import { clamp } from '../bounds/box.js';
import type { Driver, Ending, Solution } from '../loop/driver.js';
import type { OptimizeOptions } from '../loop/options.js';
import type { Policy } from '../loop/policy.js';
import type { LoopState } from '../loop/state.js';
import { type Termination } from '../loop/termination.js';
import type { Objective } from '../problem/objective.js';
import { isConvergence, isLimit } from '../problem/result.js';
import { Blends, NARROWING } from './blends.js';
import { roundingBound } from '../loop/rounding.js';
import type { Obstruction } from './kink-watch.js';
import { AutomaticPolicy } from '../methods/policy.js';
import { StandInPolicy } from './stand-in-policy.js';

/** After a leg of more iterations than this, widths narrow only if they must. */
export const HARD_FROM_ITERATIONS = 10;
/** A leg ends when this share of the gap is left to gain, or was gained over so many iterations. */
const INEXACT = { share: 1e-3, iterations: 40 };
/** Even if each leg only halves the gap, this takes it to its rounding error twice over. */
export const MAX_LEGS = 2 * 53;

/** Where a leg has come to, and how the blends stand there. */
export interface LegEnd {
  readonly x: Float64Array;
  readonly gap: number;
  readonly wasHard: boolean;
  /** The success at or beside `x`, if the leg converged and the gap is closed. */
  readonly closed?: Ending;
  /** The leg's failure, if the blends are not to blame for it. */
  readonly failure?: Termination;
}

/** `ConstrainedMethod` extends it with the multipliers of constraints. */
export class MultiplierMethod {
  protected blends: Blends | undefined;
  /** The largest magnitude of each variable at the end of a leg. */
  protected readonly sizes: Float64Array;
  /** Where the next leg begins. */
  protected x: Float64Array;
  /** The rounding error shrinks with f where the answer is zero, so this is added to it. */
  private residue = 0;
  private best: { x: Float64Array; fx: number };

  constructor(
    protected readonly driver: Driver,
    protected readonly options: OptimizeOptions,
    /** The function that has the kinks as they are. */
    protected readonly exact: Objective = driver.objective,
  ) {
    this.x = this.here();
    this.best = { x: this.x, fx: driver.fx };
    this.sizes = new Float64Array(this.x.length);
  }

  /** Blends the kinks from the current point on. */
  blend({ kinks, step }: Obstruction): this {
    const { driver } = this;
    const x = (this.x = this.here());
    const beyond = x.map((value, i) => clamp(value + step[i], driver.box, i));
    this.residue = driver.state.epsilon * this.roundingAt(beyond);
    this.includeSizes(x);
    this.includeSizes(beyond);
    this.blends = new Blends(kinks, x, beyond, driver.state.epsilon);
    return this;
  }

  *run(): Generator<void, Solution> {
    const { driver } = this;
    for (let legs = 0; legs < MAX_LEGS; legs++) {
      yield* this.minimiseStandIn();
      const { termination } = driver.state;
      if (termination && isLimit(termination.reason))
        return this.finish({ x: this.best.x, termination });
      const end = this.endLeg();
      if (end.closed && this.blends!.isTelling) return this.finish(end.closed);
      if (end.failure) break;
      this.goOnFrom(end);
    }
    // The objective itself then shows what is wrong.
    driver.begin({
      from: this.best.x,
      createPolicy: (run) => new AutomaticPolicy(run, this.options),
    });
    while (driver.advance()) yield;
    return driver.finish();
  }

  protected get standIn(): Objective {
    return this.blends?.kinks.objective ?? this.exact;
  }

  protected here(): Float64Array {
    return this.driver.expand(this.driver.state.x).slice();
  }

  protected includeSizes(x: Float64Array): void {
    x.forEach((value, i) => (this.sizes[i] = Math.max(this.sizes[i], Math.abs(value))));
  }

  /**
   * Until it converges, or has far less to gain than it differs from the objective. Returns false if
   * `interrupts` ended it sooner.
   */
  protected *minimiseStandIn(interrupts?: (x: Float64Array) => boolean): Generator<void, boolean> {
    const { driver } = this;
    driver.begin({
      from: this.x,
      standIn: this.standIn,
      createPolicy: (run) => this.createPolicy(run),
    });
    const values: number[] = [];
    for (let goesOn = true; goesOn;) {
      goesOn = driver.advance();
      const { fx, termination } = driver.state; const noise = driver.state.rounding.least;
      if (Number.isNaN(fx) && termination) break;
      const x = this.here();
      if (driver.fx < this.best.fx) this.best = { x, fx: driver.fx };
      if (interrupts?.(x)) return false;
      const gap = this.gapAt(x);
      values.push(fx);
      const gain = knownGain(driver.state) ?? (values.at(-INEXACT.iterations) ?? Infinity) - fx;
      if (values.length > 1 && gap > noise && gain < INEXACT.share * gap) break;
      yield;
    }
    return true;
  }

  protected createPolicy(run: LoopState): Policy {
    // The curvature of a blend is one of second order, which Gauss-Newton does not see.
    const options = { ...this.options, hessian: undefined };
    return new StandInPolicy(run, options, this.driver.restrict(this.sizes));
  }

  /** At the current point `x` of a leg. */
  protected gapAt(x: Float64Array): number {
    const { blends, driver, exact } = this;
    if (!blends) return 0;
    return Math.abs((exact === driver.objective ? driver.fx : exact.value(x)) - driver.state.fx);
  }

  /** A step that is too small to matter to a smooth function is still of first order in the gap. */
  protected endLeg(takesLastStep = this.driver.state.termination?.reason === 'xtol'): LegEnd {
    const { driver } = this;
    const { x: at, box, termination, iterations } = driver.state;
    const x = (takesLastStep && driver.nextPoint()) || driver.expand(at).slice();
    const relaxed = this.standIn.value(x);
    const gap = Math.abs(this.exact.value(x) - relaxed);
    const measures = { x, gap, wasHard: iterations > HARD_FROM_ITERATIONS };
    if (!termination) return measures;
    if (isConvergence(termination.reason))
      return { ...measures, closed: this.closeGap({ x, termination }, relaxed) };
    return gap > this.tolerance(x) ? measures : { ...measures, failure: termination };
  }

  protected goOnFrom({ x, gap, closed, wasHard }: LegEnd): void {
    this.includeSizes(x);
    this.blends?.update(x, gap, closed !== undefined, wasHard);
    this.x = x;
  }

  protected finish(ending: Ending): Solution {
    const solution = this.driver.finish(ending);
    return { ...solution, isOnKink: solution.success && this.blends?.isOnKink };
  }

  protected roundingAt(x: Float64Array): number {
    return roundingBound(this.exact, x, this.driver.state.fx);
  }

  private tolerance(x: Float64Array): number {
    const { state, fx } = this.driver;
    const { ftolAbs, ftolRel } = state.settings;
    return Math.max(this.roundingAt(x) + this.residue, ftolAbs, ftolRel * Math.abs(fx));
  }

  private closeGap(found: Ending, relaxed: number): Ending | undefined {
    const { blends, sizes, driver } = this;
    this.includeSizes(found.x);
    if (!blends) return found;
    const tolerance = this.tolerance(found.x);
    for (const x of [blends.withExactZeros(found.x, sizes, driver.box), found.x]) {
      const gap = x ? Math.abs(this.exact.value(x) - relaxed) : Infinity;
      if (x && gap <= tolerance)
        return { x, termination: {reason:'ftol',evidence:'duality gap'} };
    }
    return undefined;
  }
}

/** What is left to gain, if the next step tells. Truncated CG does only once its steps shrink fast. */
function knownGain({ step, last }: LoopState): number | undefined {
  const isConverging =
    last.wasFull && last.accepted && NARROWING ** 2 * step.freeReduction < last.predicted;
  return step.isFull && (!step.forcing || isConverging) ? step.freeReduction : undefined;
}
