/**
 * The multipliers λ and smoothing parameters μ of kinks (Bertsekas 1975). Near a minimum, the smoothed
 * function F is at most f for any λ. So a minimum of F at which the duality gap f − F is zero is a
 * minimum of f. μ need not go to zero for this: on a linear program λ settles after finitely many updates.
 */

import { includeSizes, medianMagnitude, pseudoRandom } from '../../linalg/vector.js';
import { clamp } from '../bounds/box.js';
import type { Driver, Ending } from '../loop/driver.js';
import { brief } from '../loop/termination.js';
import type { Objective, RelaxedKinks } from '../problem/objective.js';
import { exactSwitches, leastSmoothing, type Obstruction } from './kink-watch.js';
import { roundingOf } from './rest.js';
import { ENOUGH_FALL } from './surrogate.js';

/** The first μ is this many times what a step changes, and each update may divide it by this. */
export const NARROWING = 4;

export class Smoothing {
  /** F */
  readonly objective: Objective;
  private readonly kinks: RelaxedKinks;
  private readonly multipliers: Float64Array;
  private readonly mu: Float64Array;
  /** Below this μ, the gap and Newton's decrement are within rounding error at any point. */
  private readonly leastMu: Float64Array;
  /** The rounding error vanishes with f where the answer is zero, so this is added to it. */
  private readonly noiseFloor: number;
  private lastGap = 0;

  /** From the driver's point. It adds to `sizes`, the largest magnitudes of the variables. */
  constructor(
    private readonly driver: Driver,
    private readonly exact: Objective,
    { kinks, step }: Obstruction,
    private readonly sizes: Float64Array,
  ) {
    const { epsilon } = driver.state;
    const x = driver.point();
    const beyond = x.map((value, i) => clamp(value + step[i], driver.box, i));
    [this.kinks, this.objective] = [kinks, kinks.objective];
    this.noiseFloor = epsilon * roundingOf(exact, beyond, driver);
    for (const point of [x, beyond]) includeSizes(sizes, point);
    const [z, moved] = [exactSwitches(kinks, x), exactSwitches(kinks, beyond)];
    this.mu = new Float64Array(z.length);
    let at = 0;
    for (const size of kinks.sizes) {
      const own = z.subarray(at, at + size);
      const change = medianMagnitude(own.map((value, k) => moved[at + k] - value));
      this.mu.fill(NARROWING * (change ?? medianMagnitude(own) ?? 1), at, (at += size));
    }
    this.multipliers = z.map((value, k) => weight(0.5, value, this.mu[k]));
    this.leastMu = this.mu.map((mu) => Math.sqrt(epsilon) * mu);
    kinks.adjust(this.multipliers, this.mu);
  }

  get isOnKink(): boolean {
    return this.multipliers.some((share) => share > 0 && share < 1);
  }

  gapAt(x: Float64Array): number {
    return Math.abs(this.exact.value(x) - this.objective.value(x));
  }

  isOpenAt(x: Float64Array): boolean {
    return this.gapAt(x) > this.toleranceAt(x);
  }

  private toleranceAt(x: Float64Array): number {
    const { driver, exact, noiseFloor } = this;
    const { ftolAbs, ftolRel } = driver.state.settings;
    return Math.max(
      roundingOf(exact, x, driver) + noiseFloor,
      ftolAbs,
      ftolRel * Math.abs(driver.fx),
    );
  }

  /** The subproblem's success as one of f, if the gap is closed at its point or beside it. */
  passOn({ x, termination }: Ending): Ending | undefined {
    if (this.mu.some((mu, k) => mu < this.leastMu[k])) return undefined;
    const [smoothed, tolerance] = [this.objective.value(x), this.toleranceAt(x)];
    for (const point of [this.withExactZeros(x), x]) {
      const gap = point ? Math.abs(this.exact.value(point) - smoothed) : Infinity;
      const evidence = `${termination.evidence}, duality gap ${brief(gap)} <= ${brief(tolerance)}`;
      if (point && gap <= tolerance) return { x: point, termination: { ...termination, evidence } };
    }
    return undefined;
  }

  /** Sets each multiplier to the weight that its kink has at `x`, and narrows μ as needed. */
  update(x: Float64Array, hasConverged: boolean): void {
    const { kinks, multipliers, mu, leastMu } = this;
    const [gap, z] = [this.gapAt(x), new Float64Array(mu.length)];
    const isClosed = hasConverged && gap <= this.toleranceAt(x);
    const narrowing = gap < ENOUGH_FALL * this.lastGap ? 1 : NARROWING;
    kinks.switches(x, z);
    for (let k = 0; k < z.length; k++) {
      multipliers[k] = weight(multipliers[k], z[k], mu[k]);
      mu[k] = isClosed ? Math.max(mu[k], NARROWING ** 2 * leastMu[k]) : mu[k] / narrowing;
    }
    this.lastGap = gap;
    kinks.adjust(multipliers, mu);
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
    const gradient = new Float64Array(x.length);
    kinks.adjust(onKink, onKink.slice().fill(leastSmoothing(kinks)));
    kinks.pullBackMultipliers(zeroed, gradient);
    kinks.adjust(this.multipliers, this.mu);
    return x.map((value, i) => (gradient[i] === 0 ? value : zeroed[i]));
  }
}

function weight(multiplier: number, z: number, mu: number): number {
  return Math.min(Math.max(multiplier + z / mu, 0), 1) || 0;
}
