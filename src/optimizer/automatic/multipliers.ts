/**
 * Minima on kinks and under constraints, by the method of multipliers (Bertsekas 1975). Each leg
 * minimises a smooth stand-in F, then sets each multiplier to the weight that its kink or constraint
 * has there, and narrows the widths. `Blends` holds those of kinks, and `Penalties` those of constraints.
 *
 * Near a minimum, F ≤ f for any multipliers. So a minimum of F at which F = f is a minimum of f, and
 * the solve succeeds when that gap is within the rounding error of f. The widths need not go to zero
 * for this: on a linear program the multipliers settle after finitely many legs.
 */

import { clamp } from '../bounds/box.js';
import { ExactHessian } from '../curvature/exact.js';
import type { Driver, Solution } from '../loop/driver.js';
import type { OptimizeOptions } from '../loop/options.js';
import type { LoopState } from '../loop/state.js';
import { type Termination, toleranceMet, within } from '../loop/termination.js';
import type { Objective } from '../problem/objective.js';
import { isConvergence, isLimit } from '../problem/result.js';
import { Blends, NARROWING } from './blends.js';
import { roundingAt } from './certificate.js';
import { stepTolerance } from './convergence.js';
import { UNSETTLED } from './failures.js';
import { KinkWatch, type Obstruction } from './kink-watch.js';
import type { Penalties } from './penalties.js';
import { AutomaticPolicy } from './policy.js';
import { StandInPolicy } from './stand-in-policy.js';

/** After a leg of more iterations than this, widths narrow only if they must. */
const HARD_FROM_ITERATIONS = 10;
/** A leg ends when this share of the gap is left to gain, or was gained over so many iterations. */
const INEXACT = { share: 1e-3, iterations: 40 };
/** Even if each leg only halves the gap, this takes it to its rounding error twice over. */
const MAX_LEGS = 2 * 53;
/** After so many stalled legs the violations alone are minimised, and at most so many times. */
const RESTORATION = { stalls: 2, attempts: 3 };

interface Ending {
  readonly x: Float64Array;
  readonly termination: Termination;
}

export class MultiplierMethod {
  private blends: Blends | undefined;
  private watch: KinkWatch | undefined;
  /** The largest magnitude of each variable at the end of a leg. */
  private readonly sizes: Float64Array;
  /** The rounding error shrinks with f where the answer is zero, so this is added to it. */
  private residue = 0;
  private x: Float64Array;
  private readonly start: Float64Array;
  private best: { x: Float64Array; fx: number };
  private legs = 0;
  private failedRestorations = 0;
  private needsExactHessian = false;

  constructor(
    private readonly driver: Driver,
    private readonly options: OptimizeOptions,
    private readonly penalties?: Penalties,
  ) {
    this.start = this.x = this.here();
    this.best = { x: this.x, fx: driver.fx };
    this.sizes = new Float64Array(this.x.length);
    if (penalties) this.watch = new KinkWatch(penalties.objective, driver);
  }

  /** Blends the kinks from the current point on. */
  blend({ kinks, step }: Obstruction): this {
    const { driver, penalties } = this;
    const x = (this.x = this.here());
    const beyond = x.map((value, i) => clamp(value + step[i], driver.box, i));
    this.residue = driver.state.epsilon * this.roundingAt(beyond);
    this.includeSizes(x);
    this.includeSizes(beyond);
    this.blends = new Blends(kinks, x, beyond, driver.state.epsilon);
    this.watch = undefined;
    if (penalties) penalties.isBlended = true;
    return this;
  }

  *run(): Generator<void, Solution> {
    const { driver, penalties } = this;
    let ending = penalties && (yield* this.prepare(penalties));
    for (; !ending && this.legs < MAX_LEGS; this.legs++) {
      while (!(yield* this.minimiseStandIn()));
      const { termination } = driver.state;
      if (termination && isLimit(termination.reason))
        return this.finish({ x: penalties ? this.here() : this.best.x, termination });
      ending = this.endLeg();
      if (!ending && penalties && penalties.stalls >= RESTORATION.stalls)
        ending = yield* this.restore(penalties);
    }
    if (ending && isConvergence(ending.termination.reason)) return this.finish(ending);
    if (penalties) return this.finish(ending ?? this.giveUp(penalties));
    // The objective itself then shows what is wrong.
    driver.begin({
      from: this.best.x,
      createPolicy: (run) => new AutomaticPolicy(run, this.options),
    });
    while (driver.advance()) yield;
    return driver.finish();
  }

  /** The function that has the kinks as they are. */
  private get exact(): Objective {
    return this.penalties?.objective ?? this.driver.objective;
  }

  private get standIn(): Objective {
    return this.blends?.kinks.objective ?? this.exact;
  }

  private here(): Float64Array {
    return this.driver.expand(this.driver.state.x).slice();
  }

  private includeSizes(x: Float64Array): void {
    x.forEach((value, i) => (this.sizes[i] = Math.max(this.sizes[i], Math.abs(value))));
  }

  /** An objective need not be defined where its constraints are violated, so the start may have to move. */
  private *prepare(penalties: Penalties): Generator<void, Ending | undefined> {
    const { x } = this;
    const termination = penalties.faultAtStart(x);
    if (termination) return { x, termination };
    if (Number.isFinite(this.driver.objective.value(x))) return undefined;
    return penalties.isFeasible(x, x) ? undefined : yield* this.restore(penalties);
  }

  /**
   * Until it converges, or has far less to gain than it differs from the objective. Returns false if
   * the stand-in has changed on the way, and must be minimised again.
   */
  private *minimiseStandIn(): Generator<void, boolean> {
    const { driver, blends, penalties } = this;
    // The curvature of a blend is one of second order, which Gauss-Newton does not see.
    const hessian = blends ? undefined : this.options.hessian;
    const options = {
      ...this.options,
      hessian: hessian ?? (this.needsExactHessian ? new ExactHessian() : undefined),
    };
    const sizes = driver.restrict(this.sizes);
    penalties?.beginAt(this.x);
    driver.begin({
      from: this.x,
      standIn: this.standIn,
      createPolicy: (run) => new StandInPolicy(run, options, sizes),
    });
    const values: number[] = [];
    for (let goesOn = true; goesOn;) {
      goesOn = driver.advance();
      const { fx, noise, termination, iterations } = driver.state;
      if (Number.isNaN(fx) && termination) break;
      const x = this.here();
      if (driver.fx < this.best.fx) this.best = { x, fx: driver.fx };
      const obstruction = this.watch?.review();
      if (obstruction) return !this.blend(obstruction);
      const isDue = iterations >= HARD_FROM_ITERATIONS && iterations % HARD_FROM_ITERATIONS === 0;
      if (goesOn && (penalties?.holdBack(x) || (isDue && penalties?.rescale(x)))) {
        this.x = x;
        return false;
      }
      const gap = (blends ? Math.abs(this.exact.value(x) - fx) : 0) + (penalties?.gapAt(x) ?? 0);
      values.push(fx);
      const gain = knownGain(driver.state) ?? (values.at(-INEXACT.iterations) ?? Infinity) - fx;
      if (values.length > 1 && gap > noise && gain < INEXACT.share * gap) break;
      yield;
    }
    return true;
  }

  /** How the solve ends, if it does. Otherwise it sets up the next leg. */
  private endLeg(): Ending | undefined {
    const { driver, blends, penalties, sizes } = this;
    const { termination, iterations, method } = driver.state;
    const hasConverged = termination !== undefined && isConvergence(termination.reason);
    const hasFailed = termination !== undefined && !hasConverged;
    const wasHard = iterations > HARD_FROM_ITERATIONS;
    const x = this.endOfLeg();
    const relaxed = this.standIn.value(x);
    const gap = Math.abs(this.exact.value(x) - relaxed);
    if (hasFailed && !(gap > this.tolerance(x))) {
      const ownSizes = x.map((value, i) => Math.max(Math.abs(value), sizes[i]));
      if (Number.isNaN(driver.state.startGradientNorm)) return { x, termination };
      if (penalties?.areMet(x, ownSizes, penalties.halfDigits) ?? true) return { x, termination };
      // A weak penalty lets the objective reach a pole or the edge of its domain, so the leg is undone.
      if (!penalties!.hasProgressed(x)) return void penalties!.stiffen(x, false);
    }
    this.includeSizes(x);
    const closed = hasConverged ? this.closeGap(x, relaxed, termination) : undefined;
    const areMet = closed !== undefined && this.meetsConstraints(closed.x);
    if (areMet && (blends?.isTelling ?? true)) return closed;

    // In this order, since blended constraints depend on the blends, and no switch on a penalty.
    penalties?.update(x, wasHard, areMet);
    blends?.update(x, gap, closed !== undefined, wasHard);
    // Gauss-Newton lacks the curvature of the constraints, by which a maximum differs from a minimum.
    this.needsExactHessian ||=
      penalties?.constraints.isLinear === false || method.hessian.isExact === true;
    this.x = x;
    return undefined;
  }

  /** A step that is too small to matter to a smooth function is still of first order in the gap. */
  private endOfLeg(): Float64Array {
    const { driver } = this;
    const { x, box, termination } = driver.state;
    const takesStep = termination?.reason === 'xtol' || (this.penalties && this.isTolerated);
    const step = takesStep ? driver.state.dampedStep(0) : undefined;
    const end = step?.isFull ? x.map((value, i) => clamp(value + step.free[i], box, i)) : x;
    return driver.expand(end).slice();
  }

  /** Whether the leg ended on a tolerance that the caller set. */
  private get isTolerated(): boolean {
    const { state } = this.driver;
    return state.gradientNorm > 0 && toleranceMet(state) !== undefined;
  }

  private roundingAt(x: Float64Array): number {
    return roundingAt({ objective: this.exact, noise: this.driver.state.noise }, x);
  }

  private tolerance(x: Float64Array): number {
    const { state, fx } = this.driver;
    const { ftolAbs, ftolRel } = state.settings;
    return Math.max(this.roundingAt(x) + this.residue, ftolAbs, ftolRel * Math.abs(fx));
  }

  /** The success at or beside `found`, if the blends agree with the kinks there. */
  private closeGap(
    found: Float64Array,
    relaxed: number,
    termination: Termination,
  ): Ending | undefined {
    const { blends, sizes, driver } = this;
    if (!blends) return { x: found, termination };
    const tolerance = this.tolerance(found);
    for (const x of [blends.withExactZeros(found, sizes, driver.box), found]) {
      const gap = x ? Math.abs(this.exact.value(x) - relaxed) : Infinity;
      if (x && gap <= tolerance)
        return { x, termination: within('ftol', 'duality gap', gap, tolerance) };
    }
    return undefined;
  }

  private meetsConstraints(x: Float64Array): boolean {
    const { penalties, sizes } = this;
    if (!penalties) return true;
    if (this.isTolerated) return penalties.areMet(x, sizes, penalties.halfDigits);
    return penalties.areMet(x, sizes, this.driver.state.epsilon) && penalties.isGapClosed(x, sizes);
  }

  /**
   * Minimises the violations alone, and goes on from there if that meets the constraints. The objective
   * may have led to where they cannot be met, so the start is tried as well.
   */
  private *restore(penalties: Penalties): Generator<void, Ending | undefined> {
    const { driver, sizes } = this;
    const share = stepTolerance(driver.state.epsilon);
    penalties.stalls = 0;
    if (penalties.isFeasible(this.x, sizes, share)) return undefined;
    let nearest: (Ending & { value: number }) | undefined;
    for (const from of new Set([this.x, this.start])) {
      driver.begin({
        from,
        standIn: penalties.violations(),
        createPolicy: (run) => new StandInPolicy(run, {}, driver.restrict(sizes)),
      });
      while (driver.advance()) yield;
      const [x, termination, value] = [this.here(), driver.state.termination!, driver.state.fx];
      if (isLimit(termination.reason)) return { x, termination };
      const ownSizes = x.map((entry, i) => Math.max(Math.abs(entry), Math.abs(from[i])));
      if (penalties.isFeasible(x, ownSizes, share)) return void penalties.restartAt((this.x = x));
      if (!nearest || value < nearest.value) nearest = { x, termination, value };
    }
    const { x, termination } = nearest!;
    const isSure =
      isConvergence(termination.reason) || ++this.failedRestorations >= RESTORATION.attempts;
    return isSure ? { x, termination: penalties.infeasible(x) } : undefined;
  }

  private giveUp(penalties: Penalties): Ending {
    const { x, sizes } = this;
    return { x, termination: penalties.isFeasible(x, sizes) ? UNSETTLED : penalties.infeasible(x) };
  }

  private finish(ending: Ending): Solution {
    const { driver, blends, penalties } = this;
    const isSuccess = isConvergence(ending.termination.reason);
    const solution = {
      ...driver.finish(ending),
      ...(isSuccess && blends && { isOnKink: blends.isOnKink }),
    };
    if (!penalties) return solution;
    this.includeSizes(ending.x);
    const { pull, ...constraints } = penalties.stateAt(ending.x, this.sizes, this.standIn);
    const gradient = constraints.gradient.map((slope, i) => slope - pull[i]);
    if (!blends) driver.objective.gradient(ending.x, gradient);
    const isFeasible = constraints.isFeasible && ending.termination.reason !== 'infeasible';
    return { ...solution, gradient, constraints: { ...constraints, isFeasible } };
  }
}

/** What is left to gain, if the next step tells. Truncated CG does only once its steps shrink fast. */
function knownGain({ step, last, isDirect }: LoopState): number | undefined {
  const isConverging =
    last.wasFull && last.accepted && NARROWING ** 2 * step.freeReduction < last.predicted;
  return step.isFull && (isDirect || isConverging) ? step.freeReduction : undefined;
}
