/**
 * The multipliers λ, penalty parameters μ and margins θ of the augmented Lagrangian (Hestenes 1969,
 * Powell 1969, Rockafellar 1973)
 *
 *     F = f + Σ ½μu²,  where u = λ − (c − θ) / μ, and u ≥ 0 for an inequality.
 *
 * Its gradient is that of the Lagrangian with the multipliers u, so those replace λ in each update. With
 * θ = 0, each term is at most ½μλ² on the feasible set, and equals that where c = 0. So a minimum of F at
 * which each constraint with u ≠ 0 is zero is a minimum of f under the constraints, independent or not.
 * The residual μ|u − λ| is |c − θ| for such a constraint. It shows how far a point is from the answer.
 */

import { maxAbs } from '../../linalg/vector.js';
import { adjustPenalty, type Constraints, constraintsAt } from '../problem/constraints.js';
import type { Objective } from '../problem/objective.js';
import { sumOf } from '../problem/sum.js';
import { Barrier, MARGIN_SHARE } from './barrier.js';
import type { ConstraintScaling } from './constraint-scaling.js';
import { ENOUGH_FALL } from './surrogate.js';

/** Penalties begin this many times as strong as the objective, and grow by it: a digit of λ an update. */
const GROWTH = 10;
/** An update has stalled if it leaves this share of the residual: a digit would take over 20 of them. */
const STALLED = 0.9;

export class Penalties {
  readonly mu: Float64Array;
  readonly barrier: Barrier;
  /** Updates in a row that hardly lowered the residuals. */
  stalls = 0;
  /** Whether kinks are smoothed, so that the multipliers follow the smoothed constraints. */
  isSmoothed = false;
  private readonly penalty;
  private readonly multipliers: Float64Array;
  private readonly pushes: Float64Array;
  /** Each natural μ over the μ in use. */
  private readonly strengths: Float64Array;
  /** The residuals at the last update, and the most that this subproblem allows. */
  private last: Float64Array | undefined;
  private allowed: Float64Array;

  constructor(
    private readonly constraints: Constraints,
    private readonly scaling: ConstraintScaling,
  ) {
    const zeros = (): Float64Array => new Float64Array(constraints.length);
    this.penalty = constraints.createPenalty();
    [this.multipliers, this.mu, this.pushes] = [zeros(), zeros(), zeros()];
    [this.allowed, this.strengths] = [zeros(), zeros().fill(GROWTH)];
    this.barrier = new Barrier(constraints, scaling);
  }

  /** F − f */
  get term(): Objective {
    const penalty = (this.isSmoothed && this.penalty.relaxed?.objective) || this.penalty;
    return this.barrier.term ? sumOf(penalty, this.barrier.term) : penalty;
  }

  /** How many times as strong as the objective the strongest penalty is. */
  get strength(): number {
    return maxAbs(this.mu.map((mu, i) => this.scaling.mu[i] / mu));
  }

  /** Forgets the multipliers, takes the scales from `x`, and makes no penalty stronger than `most`. */
  restartAt(x: Float64Array, most = Infinity): void {
    this.strengths.forEach((value, i) => (this.strengths[i] = Math.min(value, most)));
    this.scaling.measure(x);
    this.multipliers.fill(0);
    [this.last, this.stalls] = [undefined, 0];
    this.apply();
  }

  /** Call before each subproblem. */
  prepareAt(x: Float64Array): void {
    this.barrier.release(x);
    this.apply();
    this.allowed = this.residualsAt(x).map((r, i) => Math.max(2 * r, this.scaling.spans[i]));
  }

  /** Makes `term` the squared violations, from `x`. With a margin, it leads strictly inside. */
  violations(x: Float64Array, hasMargin: boolean): Objective {
    const { constraints } = this;
    const { mu, spans } = this.scaling;
    const multipliers = mu.map((value, i) =>
      hasMargin && i >= constraints.equalities ? (MARGIN_SHARE * spans[i]) / value : 0,
    );
    this.prepareAt(x);
    adjustPenalty(this.penalty, constraints, { multipliers, mu });
    return this.term;
  }

  /** u */
  multipliersAt(x: Float64Array): Float64Array {
    const roots = new Float64Array(this.mu.length);
    ((this.isSmoothed && this.penalty.relaxed) || this.penalty).values(x, roots);
    const multipliers = roots.map((root, i) => root / Math.sqrt(this.mu[i]));
    this.barrier.addForces(x, this.mu, multipliers);
    return multipliers;
  }

  /** What the next update would add to the least value of F, roughly. */
  gapAt(x: Float64Array): number {
    const { multipliers, mu } = this;
    const { margins } = this.barrier;
    const gapOf = (u: number, i: number): number =>
      margins[i] ? u && margins[i] ** 2 / mu[i] : (mu[i] * (u - multipliers[i]) ** 2) / 2;
    return this.multipliersAt(x).reduce((gap, u, i) => gap + gapOf(u, i), 0);
  }

  /** Strengthens the penalties that the objective overpowers, as a cubic does. Returns whether there are any. */
  holdBack(x: Float64Array): boolean {
    const residuals = this.residualsAt(x);
    if (!residuals.some((r, i) => r > this.allowed[i])) return false;
    this.scaling.measure(x);
    residuals.forEach((r, i) => (this.strengths[i] *= r > this.allowed[i] ? GROWTH : 1));
    return true;
  }

  /** The inequalities that are zero at `x` with a multiplier of zero, both to this share of their scale. */
  weaklyActiveAt(x: Float64Array, share: number): number[] {
    const { constraints, scaling } = this;
    const [values, multipliers] = [constraintsAt(constraints, x), this.multipliersAt(x)];
    const isWeak = (i: number): boolean =>
      Math.max(values[i], multipliers[i] * scaling.mu[i]) <= share * scaling.spans[i];
    return [...values.keys()].filter((i) => i >= constraints.equalities && isWeak(i));
  }

  /** Gives these constraints margins, as shares of their spans. */
  push(indices: readonly number[], shareOf: (index: number) => number): void {
    for (const i of indices) this.pushes[i] = shareOf(i) * this.scaling.spans[i];
    this.apply();
  }

  /** Whether `x` is nearer to meeting the constraints than the point of the last update. */
  hasProgressed(x: Float64Array): boolean {
    const { last } = this;
    return last !== undefined && this.largest(this.residualsAt(x)) <= STALLED * this.largest(last);
  }

  /** Strengthens the penalties whose residuals have not fallen enough. None falls faster than the margins. */
  strengthen(x: Float64Array): void {
    const { strengths, scaling, barrier } = this;
    const residuals = this.residualsAt(x);
    const fall = barrier.term ? 2 * MARGIN_SHARE : ENOUGH_FALL;
    const enough = fall * this.largest(this.last ?? residuals);
    this.stalls = this.last && !this.hasProgressed(x) ? this.stalls + 1 : 0;
    residuals.forEach((r, i) => (strengths[i] *= r > enough * scaling.spans[i] ? GROWTH : 1));
    this.last = residuals;
  }

  /** At a minimum `x` of F, where the variables have had these `sizes`. */
  update(x: Float64Array, sizes: Float64Array): void {
    const multipliers = this.multipliersAt(x);
    if (this.scaling.isStaleAt(x)) this.scaling.measure(x);
    this.strengthen(x);
    this.multipliers.set(multipliers);
    this.barrier.narrow(x, sizes, this.largest(this.last!));
  }

  /** Until this is called, F stays as it was. */
  apply(): void {
    const { mu, pushes, barrier } = this;
    this.scaling.mu.forEach((natural, i) => (mu[i] = natural / this.strengths[i]));
    const shifts = pushes.map((push, i) => (push + barrier.margins[i]) / mu[i]);
    const multipliers = this.multipliers.map((value, i) => value + shifts[i]);
    adjustPenalty(this.penalty, this.constraints, { multipliers, mu });
    barrier.apply(mu);
  }

  /** The barrier keeps a constraint that it holds from being violated, so only its slack counts. */
  private residualsAt(x: Float64Array): Float64Array {
    const { mu, multipliers, barrier } = this;
    return this.multipliersAt(x).map((u, i) => {
      const [slack, margin] = [mu[i] * (multipliers[i] - u), barrier.margins[i]];
      return margin ? Math.max(slack - margin, 0) : Math.abs(slack);
    });
  }

  private largest(residuals: Float64Array): number {
    return maxAbs(residuals.map((r, i) => r / this.scaling.spans[i]));
  }
}
