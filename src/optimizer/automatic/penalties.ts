/**
 * The multipliers and widths of the augmented Lagrangian (Hestenes 1969, Powell 1969, Rockafellar 1973)
 *
 *     F = f + Σ ½μu²,  where u = λ − c / μ, and u ≥ 0 for an inequality.
 *
 * Its gradient is that of the Lagrangian with the multipliers u, so those replace λ after each leg. On the
 * feasible set, each term is at most ½μλ², and it equals that where c = 0. So a minimum of F at which
 * each constraint with u ≠ 0 is zero is a minimum of f under the constraints, independent or not.
 *
 * The shift μ|u − λ| is |c| for such a constraint. It shows how far a leg is from the answer.
 */

import { maxAbs } from '../../linalg/vector.js';
import type { Driver } from '../loop/driver.js';
import { adjustPenalty, type Constraints, type Penalty } from '../problem/constraints.js';
import type { Objective } from '../problem/objective.js';
import { sumOf } from '../problem/sum.js';
import { ConstraintGauge } from './constraint-gauge.js';

// Chosen on Hock and Schittkowski's problems, from their own starts and from random ones.
/** Penalties begin this many times as strong as the objective, and grow by the same factor. */
const STIFFENING = 10;
/** Those that have become too stiff go back to this, at which a point that is feasible stays nearly so. */
const SOFTENED = 1e3;
/** A stiffer penalty speeds up its multiplier, and makes a leg harder. It stays after such a fall of the shift. */
const ENOUGH = { fall: 0.01, fallInHardLeg: 0.25 };
/** A leg has stalled if it leaves this share of the shift. */
const STALLED = 0.9;

export class Penalties {
  /** F */
  readonly objective: Objective;
  readonly gauge: ConstraintGauge;
  readonly widths: Float64Array;
  /** Legs in a row that hardly lowered the shifts. */
  stalls = 0;
  /** Whether the legs blend kinks, so that the multipliers follow the blended constraints. */
  isBlended = false;
  private readonly penalty: Penalty;
  private readonly multipliers: Float64Array;
  /** Each natural width over the width in use. */
  private readonly stiffness: Float64Array;
  /** The shifts at the end of the last leg, and the most that this one allows. */
  private last: Float64Array | undefined;
  private allowed: Float64Array;

  constructor(
    driver: Driver,
    objective: Objective,
    private readonly constraints: Constraints,
  ) {
    this.penalty = constraints.createPenalty();
    this.objective = sumOf(objective, this.penalty);
    this.gauge = new ConstraintGauge(driver.objective, constraints, driver.box);
    this.multipliers = new Float64Array(constraints.length);
    this.stiffness = this.multipliers.map(() => STIFFENING);
    this.widths = this.multipliers.slice();
    this.allowed = this.multipliers.slice();
  }

  /** The penalty alone, as the legs see it. */
  get term(): Objective {
    return this.relaxed?.objective ?? this.penalty;
  }

  private get relaxed(): Penalty['relaxed'] {
    return this.isBlended ? this.penalty.relaxed : undefined;
  }

  /** Forgets the multipliers, and takes the scales from `x`. */
  restartAt(x: Float64Array): void {
    this.gauge.measure(x);
    this.multipliers.fill(0);
    this.last = undefined;
    this.stalls = 0;
    this.apply();
  }

  /** The same, with no penalty far stiffer than the objective. */
  softenAt(x: Float64Array): void {
    this.stiffness.forEach((value, i) => (this.stiffness[i] = Math.min(value, SOFTENED)));
    this.restartAt(x);
  }

  /** Whether `softenAt` would change a penalty by more than a step. */
  get maySoften(): boolean {
    return maxAbs(this.stiffness) > STIFFENING * SOFTENED;
  }

  /** How many times as strong as the objective the stiffest penalty is, by the scales at `x`. */
  stiffnessAt(x: Float64Array): number {
    this.gauge.measure(x);
    this.widths.forEach((width, i) => (this.stiffness[i] = this.gauge.widths[i] / width));
    return maxAbs(this.stiffness);
  }

  /** Call before each leg. */
  beginAt(x: Float64Array): void {
    this.apply();
    this.allowed = this.shiftsAt(x).map((shift, i) => Math.max(2 * shift, this.gauge.spans[i]));
  }

  /** Makes `term` the sum of the squared violations, until the next leg begins. */
  showViolations(): void {
    const multipliers = this.multipliers.map(() => 0);
    adjustPenalty(this.penalty, this.constraints, { multipliers, widths: this.gauge.widths });
  }

  /** u */
  multipliersAt(x: Float64Array): Float64Array {
    const residuals = new Float64Array(this.widths.length);
    (this.relaxed ?? this.penalty).values(x, residuals);
    return residuals.map((residual, i) => residual / Math.sqrt(this.widths[i]));
  }

  /** What the next change of the multipliers would add to the least value of F, roughly. */
  gapAt(x: Float64Array): number {
    return this.shiftsAt(x).reduce((gap, shift, i) => gap + shift ** 2 / (2 * this.widths[i]), 0);
  }

  /** Stiffens the penalties that the objective overpowers, as a cubic does. Returns whether any is. */
  holdBack(x: Float64Array): boolean {
    const shifts = this.shiftsAt(x);
    if (!shifts.some((shift, i) => shift > this.allowed[i])) return false;
    this.remeasure(x, shifts);
    this.stiffenWhere((i) => shifts[i] > this.allowed[i]);
    return true;
  }

  /** Takes the scales from `x`, if that changes a penalty in force by much. Returns whether it did. */
  rescale(x: Float64Array): boolean {
    const { gauge, stiffness, widths } = this;
    if (!gauge.isStaleAt(x)) return false;
    const multipliers = this.multipliersAt(x);
    this.remeasure(x, this.shiftsAt(x));
    return widths.some((width, i) => {
      const change = gauge.widths[i] / stiffness[i] / width;
      return multipliers[i] !== 0 && Math.max(change, 1 / change) > STIFFENING;
    });
  }

  /** Whether the leg that ended at `x` came nearer to meeting the constraints than the last. */
  hasProgressed(x: Float64Array): boolean {
    const { last } = this;
    return last !== undefined && this.largest(this.shiftsAt(x)) < STALLED * this.largest(last);
  }

  /** Stiffens the penalties whose constraints are slow to be met, after a leg that ended at `x`. */
  stiffen(x: Float64Array, wasHard: boolean): void {
    const shifts = this.shiftsAt(x);
    const before = this.largest(this.last ?? shifts);
    const enough = (wasHard ? ENOUGH.fallInHardLeg : ENOUGH.fall) * before;
    this.stalls = this.last && !this.hasProgressed(x) ? this.stalls + 1 : 0;
    this.stiffenWhere((i) => shifts[i] > enough * this.gauge.spans[i]);
    this.last = shifts;
  }

  /** After a leg that ended at a minimum `x` of F. Constraints that `areMet` get no stiffer. */
  update(x: Float64Array, wasHard: boolean, areMet: boolean): void {
    const multipliers = this.multipliersAt(x);
    if (this.gauge.isStaleAt(x)) this.remeasure(x, this.shiftsAt(x));
    if (!areMet) this.stiffen(x, wasHard);
    this.multipliers.set(multipliers);
  }

  /** Where f fades, as a product does near zero, the penalty of a constraint that is far from met must not. */
  private remeasure(x: Float64Array, shifts: Float64Array): void {
    const { gauge, stiffness, widths } = this;
    const isFar = shifts.map((shift, i) => Number(STIFFENING * shift > gauge.spans[i]));
    gauge.measure(x);
    widths.forEach((width, i) => {
      if (isFar[i]) stiffness[i] = Math.max(stiffness[i], gauge.widths[i] / width);
    });
  }

  private stiffenWhere(isSlow: (index: number) => boolean): void {
    this.stiffness.forEach((_, i) => isSlow(i) && (this.stiffness[i] *= STIFFENING));
  }

  private shiftsAt(x: Float64Array): Float64Array {
    return this.multipliersAt(x).map((u, i) => this.widths[i] * Math.abs(u - this.multipliers[i]));
  }

  private largest(shifts: Float64Array): number {
    return maxAbs(shifts.map((shift, i) => shift / this.gauge.spans[i]));
  }

  /** Until this is called, F stays as it was. */
  apply(): void {
    const { multipliers, widths } = this;
    this.gauge.widths.forEach((width, i) => (widths[i] = width / this.stiffness[i]));
    adjustPenalty(this.penalty, this.constraints, { multipliers, widths });
  }
}
