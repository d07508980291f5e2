/**
 * Minima under constraints. The legs of the method of multipliers minimise the augmented Lagrangian F of
 * `Penalties` within the bounds, as in LANCELOT (Conn, Gould & Toint 1991). If kinks get in their way,
 * those are blended too, and both kinds of multiplier change together.
 */

import { maxAbs } from '../../linalg/vector.js';
import { ExactHessian } from '../curvature/exact.js';
import type { Driver, Ending, Solution } from '../loop/driver.js';
import type { OptimizeOptions } from '../loop/options.js';
import type { Policy } from '../loop/policy.js';
import type { LoopState } from '../loop/state.js';
import { toleranceMet } from '../loop/termination.js';
import { type Constraints, constraintsAt } from '../problem/constraints.js';
import { isConvergence, isLimit } from '../problem/result.js';
import { stepTolerance } from '../optimality/stopping.js';
import { UNSETTLED } from './failures.js';
import { Feasibility } from './feasibility.js';
import { KinkWatch } from './kink-watch.js';
import { HARD_FROM_ITERATIONS, type LegEnd, MAX_LEGS, MultiplierMethod } from './multipliers.js';
import type { Penalties } from './penalties.js';
import { StandInPolicy } from './stand-in-policy.js';

/**
 * After so many stalled legs the violations alone are minimised. That may fail so many times. If it leaves
 * this share of their squares, they were not what stalled the legs.
 */
const RESTORATION = { stalls: 2, failures: 3, share: 1e-6 };
/** Three in four legs on Hock and Schittkowski's problems take a tenth of these iterations or fewer. */
const CRAWLING_FROM = 30;
/** How often an answer under very stiff penalties is sought again with softer ones. */
const MAX_DOUBTS = 2;
/** At this stiffness, multipliers keep ten digits in float64. */
const STIFFEST = 1e6;

export class ConstrainedMethod extends MultiplierMethod {
  private readonly feasibility: Feasibility;
  private readonly start = this.x;
  private readonly epsilon: number;
  private watch: KinkWatch | undefined;
  private needsExactHessian = false;
  private patience = CRAWLING_FROM;
  private doubts = 0;
  private failedRestorations = 0;

  constructor(
    driver: Driver,
    options: OptimizeOptions,
    private readonly constraints: Constraints,
    private readonly penalties: Penalties,
  ) {
    super(driver, options, penalties.objective);
    this.epsilon = this.exact.epsilon!;
    this.feasibility = new Feasibility(constraints, penalties.gauge.spans);
    this.watch = new KinkWatch(this.exact, driver);
  }

  override *run(): Generator<void, Solution> {
    const { driver, penalties } = this;
    let ending = yield* this.prepare();
    for (let legs = 0; !ending && legs < MAX_LEGS; legs++) {
      do penalties.beginAt(this.x);
      while (!(yield* this.minimiseStandIn((x) => this.changesStandIn(x))));
      const { termination } = driver.state;
      const isCutShort = termination && isLimit(termination.reason);
      ending = isCutShort ? { x: this.here(), termination } : this.reviewLeg();
      if (!ending && penalties.stalls >= RESTORATION.stalls) ending = yield* this.restore();
    }
    if (ending) return this.finish(ending);
    const { x } = this;
    const isInfeasible = this.failedRestorations > 0 && !this.isFeasible(x);
    const termination = isInfeasible ? this.feasibility.infeasibleAt(x) : UNSETTLED;
    return this.finish({ x, termination });
  }

  /** An objective need not be defined where its constraints are violated, so the start may have to move. */
  private *prepare(): Generator<void, Ending | undefined> {
    const { x } = this;
    this.penalties.restartAt(x);
    const termination = this.feasibility.faultAt(x);
    if (termination) return { x, termination };
    return Number.isFinite(this.driver.objective.value(x)) ? undefined : yield* this.restore();
  }

  protected override createPolicy(run: LoopState): Policy {
    const { driver, options, penalties } = this;
    if (this.blends) return super.createPolicy(run);
    const hessian = options.hessian ?? (this.needsExactHessian ? new ExactHessian() : undefined);
    const inForceAt = (x: Float64Array): string =>
      penalties
        .multipliersAt(driver.expand(x))
        .map((u) => Number(u !== 0))
        .join('');
    const jumpsBetween = (a: Float64Array, b: Float64Array): boolean =>
      inForceAt(a) !== inForceAt(b);
    return new StandInPolicy(
      run,
      { ...options, hessian },
      driver.restrict(this.sizes),
      jumpsBetween,
    );
  }

  protected override gapAt(x: Float64Array): number {
    return super.gapAt(x) + this.penalties.gapAt(x);
  }

  /** Whether the leg should begin again from its current point `x`, on another stand-in. */
  private changesStandIn(x: Float64Array): boolean {
    const { penalties } = this;
    const { termination, iterations } = this.driver.state;
    const obstruction = this.watch?.review();
    if (obstruction) {
      this.blend(obstruction);
      this.watch = undefined;
      return (penalties.isBlended = true);
    }
    if (termination) return false;
    const isDue = iterations > 0 && iterations % HARD_FROM_ITERATIONS === 0;
    const changes = penalties.holdBack(x) || (isDue && (this.endsCrawl(x) || penalties.rescale(x)));
    if (changes) this.x = x;
    return changes;
  }

  /** Steps along a curved constraint shrink as its penalty stiffens. Each softening doubles the wait for the next. */
  private endsCrawl(x: Float64Array): boolean {
    const { penalties, constraints, driver } = this;
    if (constraints.isLinear || driver.state.iterations < this.patience || !penalties.maySoften)
      return false;
    this.patience *= 2;
    penalties.softenAt(x);
    return true;
  }

  /** How the solve ends, if it does. Otherwise it sets up the next leg. */
  private reviewLeg(): Ending | undefined {
    const { driver, penalties, blends } = this;
    const { state } = driver;
    // A tolerance that the caller set asks for fewer digits of the constraints too.
    const isRough = state.gradientNorm > 0 && toleranceMet(state) !== undefined;
    const end = this.endLeg(isRough || undefined);
    const { x, closed, failure } = end;
    if (failure) {
      const neverBegan = Number.isNaN(state.startGradientNorm);
      if (neverBegan || this.areRoughlyMet(x)) return { x, termination: failure };
      // A weak penalty lets the objective reach a pole or the edge of its domain, so the leg is undone.
      if (!penalties.hasProgressed(x)) return void penalties.stiffen(x, false);
    }
    const areMet =
      closed !== undefined && (isRough ? this.areRoughlyMet(closed.x) : this.areMet(closed.x));
    if (areMet && (blends?.isTelling ?? true)) return this.confirm(closed, end);
    penalties.update(x, end.wasHard, areMet);
    this.goOnFrom(end);
    // Gauss-Newton lacks the curvature of the constraints, by which a maximum differs from a minimum.
    this.needsExactHessian ||= !this.constraints.isLinear || state.strategy.hessian.isExact === true;
    return undefined;
  }

  private isFeasible(x: Float64Array, share = Math.sqrt(this.epsilon)): boolean {
    return this.feasibility.holds(x, this.sizes, share);
  }

  private areRoughlyMet(x: Float64Array): boolean {
    const multipliers = this.penalties.multipliersAt(x);
    return this.feasibility.holds(x, this.sizes, Math.sqrt(this.epsilon), multipliers);
  }

  /**
   * Meeting the constraints exactly would change f by Σ |uc|. Where their gradients vanish or are
   * parallel, u is huge, and that is far more than their own size suggests.
   */
  private areMet(x: Float64Array): boolean {
    const { sizes, epsilon } = this;
    const multipliers = this.penalties.multipliersAt(x);
    const hasStalled = this.penalties.stalls > 0;
    if (!this.feasibility.holds(x, sizes, epsilon, multipliers, hasStalled)) return false;
    const values = constraintsAt(this.constraints, x);
    const gap = multipliers.reduce((sum, u, i) => sum + (u && Math.abs(u * values[i])), 0);
    const gradient = x.slice();
    this.driver.objective.gradient(x, gradient);
    const change = gradient.reduce((sum, slope, j) => sum + Math.abs(slope * sizes[j]), 0);
    return gap <= stepTolerance(epsilon) * change || gap <= this.roundingAt(x);
  }

  /**
   * A penalty that is K times as strong as the objective has K times its rounding error, which passes
   * into the multipliers, and may hide a slope along the constraints. So an answer that keeps less than
   * two thirds of their digits is sought again. If it needs such penalties, the Lagrangian must be level.
   */
  private confirm(success: Ending, { x }: LegEnd): Ending | undefined {
    const { penalties } = this;
    const third = Math.cbrt(this.epsilon);
    if (!(penalties.stiffnessAt(x) > STIFFEST)) return success;
    const gradient = x.slice();
    this.standIn.gradient(x, gradient);
    if (this.doubts > 0 && penalties.gauge.imbalance(x, gradient) <= third) return success;
    if (this.doubts++ === MAX_DOUBTS) return { x, termination: UNSETTLED };
    penalties.softenAt((this.x = x));
    return undefined;
  }

  /**
   * Minimises the violations alone, and goes on from there if that meets the constraints. The objective
   * may have led to where they cannot be met, so the start is tried as well.
   */
  private *restore(): Generator<void, Ending | undefined> {
    const { driver, penalties, feasibility } = this;
    const share = stepTolerance(this.epsilon);
    penalties.stalls = 0;
    if (this.isFeasible(this.x, share)) return undefined;
    penalties.showViolations();
    const enough = RESTORATION.share * penalties.term.value(this.x);
    // Where a violation is least, its gradient vanishes, and Gauss-Newton has no curvature left.
    const hessian = this.constraints.isLinear ? undefined : new ExactHessian();
    let nearest: (Ending & { value: number }) | undefined;
    for (const from of new Set([this.x, this.start])) {
      const sizes = driver.restrict(from.map(Math.abs));
      const createPolicy = (run: LoopState): Policy => new StandInPolicy(run, { hessian }, sizes);
      driver.begin({ from, standIn: penalties.term, createPolicy });
      while (driver.advance()) yield;
      const [x, termination, value] = [this.here(), driver.state.termination!, driver.state.fx];
      if (isLimit(termination.reason)) return { x, termination };
      const hasFallen = value < enough && Number.isFinite(driver.fx);
      if (hasFallen || feasibility.holds(x, from.map(Math.abs), share))
        return void penalties.restartAt((this.x = x));
      if (!nearest || value < nearest.value) nearest = { x, termination, value };
    }
    const { x, termination } = nearest!;
    const isSure =
      isConvergence(termination.reason) || ++this.failedRestorations >= RESTORATION.failures;
    return isSure ? { x, termination: feasibility.infeasibleAt(x) } : undefined;
  }

  protected override finish(ending: Ending): Solution {
    const { driver, penalties, feasibility } = this;
    const { x, termination } = ending;
    const isInfeasible = termination.reason === 'infeasible';
    if (!isConvergence(termination.reason)) penalties.apply();
    const solution = super.finish(ending);
    const [lagrangian, gradient] = [x.slice(), x.slice()];
    this.standIn.gradient(x, lagrangian);
    // On a kink, this is the subgradient of f that balances the constraints.
    if (solution.isOnKink) {
      penalties.term.gradient(x, gradient);
      lagrangian.forEach((slope, j) => (gradient[j] = slope - gradient[j]));
    } else driver.objective.gradient(x, gradient);
    const constraints = {
      multipliers: penalties.multipliersAt(x).map((u) => (isInfeasible ? NaN : u + 0)),
      widths: penalties.widths,
      gradient: lagrangian,
      violation: maxAbs(feasibility.violationsAt(x)),
      isFeasible: !isInfeasible && (solution.success || this.isFeasible(x)),
    };
    return { ...solution, gradient, constraints };
  }
}
