/**
 * Minima on kinks, by the method of multipliers (Bertsekas 1975). Each leg minimises a smooth
 * stand-in F, then sets each multiplier to the weight that its kink has there, and narrows the widths.
 *
 * Near a minimum, F ≤ f for any multipliers. So a minimum of F at which F = f is a minimum of f, and
 * the solve succeeds when that gap is within the rounding error of f. The widths need not go to zero
 * for this: on a linear program the multipliers settle after finitely many legs.
 */

import { medianMagnitude, pseudoRandom } from '../../linalg/vector.js';
import { clamp } from '../bounds/box.js';
import type { Driver, Solution } from '../loop/driver.js';
import type { OptimizeOptions } from '../loop/options.js';
import type { LoopState } from '../loop/state.js';
import { type Termination, within } from '../loop/termination.js';
import type { RelaxedKinks } from '../problem/objective.js';
import { isConvergence, isLimit } from '../problem/result.js';
import { roundingAt } from './certificate.js';
import { exactSwitches, type Obstruction, sharpWidth } from './kink-watch.js';
import { AutomaticPolicy } from './policy.js';
import { StandInPolicy } from './stand-in-policy.js';

// Chosen on quantile and minimax regression, hinge losses, the lasso and total variation, with 10
// to 10,000 kinks.
/** The first widths are this many times what a step changes, and each leg may divide them by it. */
export const NARROWING = 4;
/** Narrower blends speed up the multipliers, and make a leg harder. They stay after such falls of the gap. */
const ENOUGH = { fall: 0.01, fallInHardLeg: 0.5, hardFromIterations: 10 };
/** A leg ends when this share of the gap is left to gain, or was gained over so many iterations. */
const INEXACT = { share: 1e-3, iterations: 40 };
/** Even if each leg only halves the gap, this takes it to its rounding error twice over. */
const MAX_LEGS = 2 * 53;

export class MultiplierMethod {
  private readonly kinks: RelaxedKinks;
  private readonly multipliers: Float64Array;
  private readonly widths: Float64Array;
  /** The largest magnitude of each variable at the end of a leg. */
  private readonly sizes: Float64Array;
  /** The rounding error shrinks with f where the answer is zero, so this is added to it. */
  private readonly residue: number;
  private x: Float64Array;
  private best: { x: Float64Array; fx: number };

  constructor(
    private readonly driver: Driver,
    { kinks, step }: Obstruction,
    private readonly options: OptimizeOptions,
  ) {
    const x = (this.x = driver.expand(driver.state.x).slice());
    const beyond = x.map((value, i) => clamp(value + step[i], driver.box, i));
    this.kinks = kinks;
    this.residue = driver.state.epsilon * this.roundingAt(beyond);
    this.best = { x, fx: driver.fx };
    this.sizes = x.map((value, i) => Math.max(Math.abs(value), Math.abs(beyond[i])));
    const [z, moved] = [exactSwitches(kinks, x), exactSwitches(kinks, beyond)];
    this.widths = new Float64Array(z.length);
    let at = 0;
    for (const size of kinks.sizes) {
      const own = z.subarray(at, at + size);
      const change = medianMagnitude(own.map((value, k) => moved[at + k] - value));
      this.widths.fill(NARROWING * (change ?? medianMagnitude(own) ?? 1), at, (at += size));
    }
    this.multipliers = z.map((value, k) => weight(0.5, value, this.widths[k]));
  }

  *run(): Generator<void, Solution> {
    const { driver, kinks, multipliers, widths } = this;
    const z = new Float64Array(widths.length);
    // In a blend as narrow as rounding error, the gap and Newton's decrement are small at any point.
    const telling = widths.map((width) => Math.sqrt(driver.state.epsilon) * width);
    let lastGap = 0;
    for (let legs = 0; legs < MAX_LEGS; legs++) {
      yield* this.minimiseStandIn();
      const { termination, iterations } = driver.state;
      if (termination && isLimit(termination.reason))
        return driver.finish({ ...this.best, termination });
      const x = this.endOfLeg();
      const relaxed = kinks.objective.value(x);
      const gap = Math.abs(driver.objective.value(x) - relaxed);
      x.forEach((value, i) => (this.sizes[i] = Math.max(this.sizes[i], Math.abs(value))));
      const hasConverged = termination && isConvergence(termination.reason);
      const ending = hasConverged && this.certify(x, relaxed);
      const isTelling = widths.every((width, k) => width >= telling[k]);
      if (ending && isTelling)
        return {
          ...driver.finish(ending),
          isOnKink: multipliers.some((share) => share > 0 && share < 1),
        };
      const hasFailed = termination && !hasConverged;
      if (hasFailed && !(gap > this.tolerance(x))) break;

      kinks.switches(x, z);
      const isHard = iterations > ENOUGH.hardFromIterations;
      const narrowing =
        gap < (isHard ? ENOUGH.fallInHardLeg : ENOUGH.fall) * lastGap ? 1 : NARROWING;
      for (let k = 0; k < z.length; k++) {
        multipliers[k] = weight(multipliers[k], z[k], widths[k]);
        widths[k] = ending
          ? Math.max(widths[k], NARROWING ** 2 * telling[k])
          : widths[k] / narrowing;
      }
      [this.x, lastGap] = [x, gap];
    }
    // The objective itself then shows what is wrong.
    driver.begin({
      from: this.best.x,
      createPolicy: (run) => new AutomaticPolicy(run, this.options),
    });
    while (driver.advance()) yield;
    return driver.finish();
  }

  /** Until it converges, or has far less to gain than it differs from the objective. */
  private *minimiseStandIn(): Generator<void, void> {
    const { driver, kinks } = this;
    kinks.adjust(this.multipliers, this.widths);
    // The curvature of a blend is one of second order, which Gauss-Newton does not see.
    const options = { ...this.options, hessian: undefined };
    const sizes = driver.restrict(this.sizes);
    driver.begin({
      from: this.x,
      standIn: kinks.objective,
      createPolicy: (run) => new StandInPolicy(run, options, sizes),
    });
    const values: number[] = [];
    for (let goesOn = true; goesOn;) {
      goesOn = driver.advance();
      const { x, fx, noise, termination } = driver.state;
      if (Number.isNaN(fx) && termination) return;
      if (driver.fx < this.best.fx) this.best = { x: driver.expand(x).slice(), fx: driver.fx };
      const gap = Math.abs(driver.fx - fx);
      values.push(fx);
      const gain = knownGain(driver.state) ?? (values.at(-INEXACT.iterations) ?? Infinity) - fx;
      if (values.length > 1 && gap > noise && gain < INEXACT.share * gap) return;
      yield;
    }
  }

  /** A step that is too small to matter to a smooth function is still of first order in the gap. */
  private endOfLeg(): Float64Array {
    const { driver } = this;
    const { x, box, termination } = driver.state;
    const step = termination?.reason === 'xtol' ? driver.state.dampedStep(0) : undefined;
    const end = step?.isFull ? x.map((value, i) => clamp(value + step.free[i], box, i)) : x;
    return driver.expand(end).slice();
  }

  private roundingAt(x: Float64Array): number {
    const { objective, state } = this.driver;
    return roundingAt({ objective, noise: state.noise }, x);
  }

  private tolerance(x: Float64Array): number {
    const { state, fx } = this.driver;
    const { ftolAbs, ftolRel } = state.settings;
    return Math.max(this.roundingAt(x) + this.residue, ftolAbs, ftolRel * Math.abs(fx));
  }

  private certify(
    found: Float64Array,
    relaxed: number,
  ): { x: Float64Array; termination: Termination } | undefined {
    const { objective } = this.driver;
    const tolerance = this.tolerance(found);
    for (const x of [this.withExactZeros(found), found]) {
      const gap = x ? Math.abs(objective.value(x) - relaxed) : Infinity;
      if (x && gap <= tolerance)
        return { x, termination: within('ftol', 'duality gap', gap, tolerance) };
    }
    return undefined;
  }

  /** Sets the tiny variables to zero that thereby come to lie exactly on a kink, as those of a lasso do. */
  private withExactZeros(x: Float64Array): Float64Array | undefined {
    const { kinks, sizes, driver } = this;
    const tiny = Math.sqrt(driver.state.epsilon);
    const zeroed = x.map((value, i) =>
      Math.abs(value) <= tiny * sizes[i] ? clamp(0, driver.box, i) : value,
    );
    if (zeroed.every((value, i) => value === x[i])) return undefined;
    // Random weights, since equal ones cancel in a chain of differences.
    const onKink = exactSwitches(kinks, zeroed).map((z, k) =>
      z === 0 ? 2 + pseudoRandom(k, 0) : 0,
    );
    const pull = new Float64Array(x.length);
    kinks.adjust(onKink, onKink.slice().fill(sharpWidth(kinks)));
    kinks.pullBackMultipliers(zeroed, pull);
    kinks.adjust(this.multipliers, this.widths);
    return x.map((value, i) => (pull[i] === 0 ? value : zeroed[i]));
  }
}

/** What is left to gain, if the next step tells. Truncated CG does only once its steps shrink fast. */
function knownGain({ step, last, isDirect }: LoopState): number | undefined {
  const isConverging =
    last.wasFull && last.accepted && NARROWING ** 2 * step.freeReduction < last.predicted;
  return step.isFull && (isDirect || isConverging) ? step.freeReduction : undefined;
}

function weight(multiplier: number, z: number, width: number): number {
  return Math.min(Math.max(multiplier + z / width, 0), 1) || 0;
}
