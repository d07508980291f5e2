/**
 * The multipliers and widths of the augmented Lagrangian (Hestenes 1969, Powell 1969, Rockafellar 1973)
 *
 *     F = f + Σ ½μu²,  where u = λ − c / μ, and u ≥ 0 for an inequality.
 *
 * Its gradient is that of the Lagrangian with the multipliers u, so those replace λ after each leg. On the
 * feasible set, F is at most f + Σ ½μλ². It equals that where each constraint with u ≠ 0 is zero. So
 * a minimum of F at such a point is a minimum of f under the constraints, independent or not.
 */

import { indexOfLargest, maxAbs } from '../../linalg/vector.js';
import type { Driver } from '../loop/driver.js';
import { brief, type Termination } from '../loop/termination.js';
import {
  constraintName,
  type Constraints,
  type ConstraintState,
  showPenalty,
} from '../problem/constraints.js';
import type { Objective } from '../problem/objective.js';
import { sumOf } from '../problem/sum.js';
import { roundingAt } from './certificate.js';
import { ConstraintGauge } from './constraint-gauge.js';
import { stepTolerance } from './convergence.js';

// Chosen on Hock and Schittkowski's problems, from their own starts and from random ones.
/** Penalties begin this many times as strong as the objective, and grow by the same factor. */
const STIFFENING = 10;
/** A stiffer penalty speeds up its multiplier, and makes a leg harder. It stays after such a fall of the violation. */
const ENOUGH = { fall: 0.01, fallInHardLeg: 0.25 };
/** A leg has stalled if it leaves this share of the violation. */
const STALLED = 0.9;

export class Penalties {
  /** F */
  readonly objective: Objective;
  /** Legs in a row that hardly lowered the violation. */
  stalls = 0;
  /** Whether the legs blend kinks, so that the multipliers follow the blended constraints. */
  isBlended = false;
  private readonly gauge: ConstraintGauge;
  private readonly multipliers: Float64Array;
  /** Each natural width over the width in use. */
  private readonly stiffness: Float64Array;
  private readonly widths: Float64Array;
  /** How far each constraint may be violated during this leg. */
  private allowed: Float64Array;
  /** The largest shift at the end of the last leg, as a share of its constraint's span. */
  private lastShift = Infinity;

  constructor(
    private readonly driver: Driver,
    objective: Objective,
    readonly constraints: Constraints,
  ) {
    this.objective = sumOf(objective, constraints);
    this.gauge = new ConstraintGauge(driver.objective, constraints, driver.box);
    this.multipliers = new Float64Array(constraints.length);
    this.stiffness = this.multipliers.map(() => STIFFENING);
    this.widths = this.multipliers.slice();
    this.allowed = this.multipliers.slice();
    this.restartAt(driver.expand(driver.state.x).slice());
  }

  /** The constraints, as the legs see them. */
  private get seen(): NonNullable<Constraints['relaxed']> {
    const { constraints } = this;
    const own = { objective: constraints, values: constraints.values.bind(constraints) };
    return (this.isBlended && constraints.relaxed) || own;
  }

  /** Forgets the multipliers, and takes the scales from `x`. */
  restartAt(x: Float64Array): void {
    this.gauge.measure(x);
    this.multipliers.fill(0);
    this.lastShift = Infinity;
    this.stalls = 0;
    this.setWidths();
  }

  /** Call before each leg. */
  beginAt(x: Float64Array): void {
    const { spans } = this.gauge;
    this.allowed = this.shiftsAt(x).map((shift, i) => Math.max(2 * shift, spans[i]));
  }

  /** What the next change of the multipliers would add to the least value of F, roughly. */
  gapAt(x: Float64Array): number {
    return this.shiftsAt(x).reduce((gap, shift, i) => gap + shift ** 2 / (2 * this.widths[i]), 0);
  }

  /** Stiffens the penalties that the objective overpowers, as a cubic does. Returns whether any is. */
  holdBack(x: Float64Array): boolean {
    const shifts = this.shiftsAt(x);
    if (!shifts.some((shift, i) => shift > this.allowed[i])) return false;
    shifts.forEach((shift, i) => shift > this.allowed[i] && (this.stiffness[i] *= STIFFENING));
    this.gauge.measure(x);
    this.setWidths();
    return true;
  }

  /** Takes the scales from `x`, if that changes a penalty in force by much. Returns whether it did. */
  rescale(x: Float64Array): boolean {
    const { gauge, stiffness, widths } = this;
    if (!gauge.isStaleAt(x)) return false;
    const weights = this.weightsAt(x);
    gauge.measure(x);
    const isOff = (width: number, i: number): boolean =>
      weights[i] !== 0 &&
      Math.abs(Math.log(gauge.widths[i] / stiffness[i] / width)) > Math.log(STIFFENING);
    const changes = widths.some(isOff);
    if (changes) this.setWidths();
    else this.showPenalty();
    return changes;
  }

  /** Whether the leg that ended at `x` came nearer to meeting the constraints than the last. */
  hasProgressed(x: Float64Array): boolean {
    const largest = maxAbs(this.sharesAt(x));
    return this.lastShift < Infinity && largest < STALLED * this.lastShift;
  }

  /** Stiffens the penalties whose constraints are slow to be met at `x`, and keeps the multipliers. */
  stiffen(x: Float64Array, wasHard: boolean): void {
    const shares = this.sharesAt(x);
    const largest = maxAbs(shares);
    const before = this.lastShift < Infinity ? this.lastShift : largest;
    const enough = (wasHard ? ENOUGH.fallInHardLeg : ENOUGH.fall) * before;
    shares.forEach((share, i) => share > enough && (this.stiffness[i] *= STIFFENING));
    this.stalls = largest > STALLED * this.lastShift ? this.stalls + 1 : 0;
    this.lastShift = largest;
    this.setWidths();
  }

  /** After a leg that ended at a minimum `x` of F. With `keepsWidths`, only the multipliers change. */
  update(x: Float64Array, wasHard: boolean, keepsWidths: boolean): void {
    const weights = this.weightsAt(x);
    if (!keepsWidths) this.stiffen(x, wasHard);
    this.multipliers.set(weights);
    if (this.gauge.isStaleAt(x)) {
      this.gauge.measure(x);
      this.lastShift = Infinity;
    }
    this.setWidths();
  }

  /**
   * Whether each constraint that is violated at `x`, or has a multiplier there, is zero to rounding
   * error, or to the effect of changing each variable by this `share` of its size.
   */
  areMet(x: Float64Array, sizes: Float64Array, share: number): boolean {
    const weights = this.weightsAt(x);
    return this.areZero(x, sizes, share, (value, i) => weights[i] !== 0 || this.violates(value, i));
  }

  /** Whether each constraint is met to half the digits of the arithmetic. */
  isFeasible(x: Float64Array, sizes: Float64Array, share = this.halfDigits): boolean {
    return this.areZero(x, sizes, share, (value, i) => this.violates(value, i));
  }

  get halfDigits(): number {
    return Math.sqrt(this.driver.state.epsilon);
  }

  /**
   * Meeting the constraints exactly would change f by Σ |uc|. Where their gradients vanish or are
   * parallel, u is huge, and that is far more than their rounding suggests.
   */
  isGapClosed(x: Float64Array, sizes: Float64Array): boolean {
    const { objective, state } = this.driver;
    const weights = this.weightsAt(x);
    const gradient = x.slice();
    objective.gradient(x, gradient);
    const change = gradient.reduce((sum, slope, j) => sum + Math.abs(slope * sizes[j]), 0);
    const rounding = roundingAt({ objective: this.objective, noise: state.noise }, x);
    const gap = this.valuesAt(x).reduce((sum, c, i) => sum + (Math.abs(weights[i] * c) || 0), 0);
    return gap <= rounding + stepTolerance(state.epsilon) * change;
  }

  /** Lends out the violations alone, as a sum of squares. It lasts until the penalties next change. */
  violations(): Objective {
    showPenalty(this.constraints, new Float64Array(this.widths.length), this.gauge.widths);
    return this.seen.objective;
  }

  /** The failure at `x`, where the violations are least. */
  infeasible(x: Float64Array): Termination {
    const amounts = this.violationsAt(x);
    const shares = amounts.map((amount, i) => amount / this.gauge.spans[i]);
    const named: string[] = [];
    for (const floor = maxAbs(shares) * NAMED.share; named.length < NAMED.most;) {
      const worst = indexOfLargest(shares);
      if (!(shares[worst] > floor)) break;
      named.push(`${constraintName(this.constraints, worst)} by ${brief(amounts[worst])}`);
      shares[worst] = 0;
    }
    return {
      reason: 'infeasible',
      evidence: `no point was found that meets the constraints, and the nearest violates ${named.join(', ')}`,
      remedy:
        'Check that they agree with each other and with the bounds.' +
        (this.constraints.isLinear ? '' : ' If they do, start elsewhere or use "starts".'),
    };
  }

  /** The failure if a constraint is not finite at the start. */
  faultAtStart(x: Float64Array): Termination | undefined {
    const values = this.valuesAt(x);
    const index = values.findIndex((value, i) => !Number.isFinite(this.amount(value, i)));
    if (index < 0) return undefined;
    const name = constraintName(this.constraints, index);
    const op = this.constraints.firstNonFiniteOp?.(x);
    return {
      reason: 'numerical_error',
      evidence: `the constraint ${name} is ${values[index]} at the start${op ? `, first in the op ${op}` : ''}`,
      remedy: 'Start where the constraints are finite. They need not be met there.',
    };
  }

  /** The gradient of f, from `lagrangian` if that is a subgradient, and the state of the constraints. */
  stateAt(
    x: Float64Array,
    sizes: Float64Array,
    standIn: Objective,
  ): ConstraintState & { pull: Float64Array } {
    const [gradient, pull] = [x.slice(), x.slice()];
    this.showPenalty();
    standIn.gradient(x, gradient);
    this.seen.objective.gradient(x, pull);
    return {
      multipliers: this.weightsAt(x),
      widths: this.widths,
      gradient,
      pull,
      violation: maxAbs(this.violationsAt(x)),
      isFeasible: this.isFeasible(x, sizes),
    };
  }

  private areZero(
    x: Float64Array,
    sizes: Float64Array,
    share: number,
    counts: (value: number, index: number) => boolean,
  ): boolean {
    const { constraints, gauge } = this;
    const values = gauge.valuesAt(x).map((value, i) => (counts(value, i) ? value : 0));
    const reach = maxAbs(values) === 0 ? values : gauge.reach(x, sizes);
    const slopes = values.map((value, i) =>
      Math.abs(value) <= share * reach[i] ? 0 : 1 / gauge.spans[i],
    );
    let areZero = maxAbs(slopes) === 0;
    if (!areZero) {
      // If each value is within its rounding error e, then Σ c² ≤ Σ |c|e, which is that of ½ Σ c².
      const zeros = new Float64Array(values.length);
      constraints.adjust(zeros, slopes, zeros.slice().fill(-Infinity));
      areZero = 2 * constraints.value(x) <= roundingAt({ objective: constraints, noise: 0 }, x);
    }
    this.showPenalty();
    return areZero;
  }

  private violates(value: number, index: number): boolean {
    return this.amount(value, index) !== 0;
  }

  private amount(value: number, index: number): number {
    return index < this.constraints.equalities ? Math.abs(value) : Math.max(-value, 0);
  }

  private violationsAt(x: Float64Array): Float64Array {
    return this.valuesAt(x).map((value, i) => this.amount(value, i));
  }

  private valuesAt(x: Float64Array): Float64Array {
    const values = this.gauge.valuesAt(x);
    this.showPenalty();
    return values;
  }

  /** u */
  private weightsAt(x: Float64Array): Float64Array {
    const weights = new Float64Array(this.widths.length);
    this.seen.values(x, weights);
    return weights.map((residual, i) => residual / Math.sqrt(this.widths[i]));
  }

  /** μ|u − λ|: the size of a constraint that is in force, and 0 for one that was not and is not. */
  private shiftsAt(x: Float64Array): Float64Array {
    return this.weightsAt(x).map((u, i) => this.widths[i] * Math.abs(u - this.multipliers[i]));
  }

  private sharesAt(x: Float64Array): Float64Array {
    return this.shiftsAt(x).map((shift, i) => shift / this.gauge.spans[i]);
  }

  private setWidths(): void {
    this.gauge.widths.forEach((width, i) => (this.widths[i] = width / this.stiffness[i]));
    this.showPenalty();
  }

  private showPenalty(): void {
    showPenalty(this.constraints, this.multipliers, this.widths);
  }
}

/** A message names this many of the constraints whose violation is at least this share of the worst. */
const NAMED = { most: 4, share: 1e-3 };
