/**
 * Stopping tests without units. A full Newton step estimates the error in x, so the solve has
 * converged when that step is a tiny fraction of each variable. Where rounding keeps the step from
 * getting that small, the solve has converged once the steps stop shrinking, provided that they are
 * small and promise no more than the rounding error of f.
 */

import { maxAbs, norm } from '../../linalg/vector.js';
import type { LoopState } from '../loop/state.js';
import { type Termination, within } from '../loop/termination.js';
import type { FreeStep } from '../step/step-finder.js';
import type { Claim } from './audit.js';
import { roundingAt } from './certificate.js';
import type { Scaling } from './scaling.js';

/** A full step makes progress if it promises less than this share of the least promise so far. */
const PROGRESS = 0.8;
/** After this many fruitless steps, rounding is believed to be as bad as it could be. */
const LONG_STALL = 4;
/** An unreliable method is checked after this many tiny steps, even if they matter to f. */
const LONG_CRAWL = 10;
/** The square of the number of rounding errors that a residual may carry. */
const RESIDUE_ERRORS = 16 ** 2;
/**
 * The relative damping and step that a stall may be excused. It is float64's in every runtime: with
 * float32's, 13 of the 54 NIST runs claimed success with under three digits, and with this one, 2.
 */
const LENIENCY = Math.sqrt(Number.EPSILON);
/** An error that is only estimated may be this many times the tolerance, which leaves ten digits. */
const LAST_STEP_SLACK = 20;

/** 5e-12 in float64, which leaves eleven digits. */
export function stepTolerance(epsilon: number): number {
  return epsilon ** 0.72;
}

export class Convergence {
  /** Steps in a row that were lost in rounding and did not shrink. */
  private fruitless = 0;
  private leastPromise = Infinity;
  /** Steps in a row that were tiny, yet mattered to f. */
  private crawled = 0;
  private lastRelativeStep = Infinity;
  /** For the last two full steps of CG, the relative length for each unit of slope. */
  private compliances = [0, 0];
  private readonly tolerance: number;
  /** A variable that has shrunk to this share of its largest size is on its way to zero. */
  private readonly vanished: number;

  constructor(
    private readonly run: LoopState,
    private readonly scaling: Scaling,
  ) {
    this.tolerance = stepTolerance(run.epsilon);
    this.vanished = run.epsilon ** 1.25;
  }

  reset(): void {
    this.fruitless = 0;
    this.leastPromise = Infinity;
  }

  /** Success if the proposed step is too small to be worth trying. */
  byStep(isReliable: boolean): Termination | undefined {
    const { step, fx, epsilon } = this.run;
    const { extent, residue } = this.scaling;
    if (!step.isFull) return undefined;
    // A tiny fraction of a large variable, such as a date, can still matter to f.
    const unnoticed = epsilon * Math.abs(fx) + (4 * epsilon * extent) ** 2 + residue;
    const matters = !(step.freeReduction <= unnoticed);
    if (matters && isReliable) return undefined;
    const size = this.relativeStep(0, 0);
    this.crawled = size <= this.tolerance ? this.crawled + 1 : 0;
    if (this.crawled < (matters ? LONG_CRAWL : 1)) return undefined;
    return within('xtol', 'relative step', size, this.tolerance);
  }

  /**
   * Success, once the proposed step has been tried, if it leaves an error below the tolerance.
   * On a large problem, finding the next step just to measure it would cost a whole solve.
   */
  byLastStep(): Termination | undefined {
    const { step, x, scale, noise, last } = this.run;
    if (!step.isFull) return undefined;
    // Among thousands of variables some are near zero, and are measured against the typical one.
    let squares = 0;
    for (let i = 0; i < x.length; i++) squares += (x[i] / scale[i]) ** 2;
    // A variable that hardly matters to f has a huge scale, yet its digits are wanted too.
    const typical = norm(x) / Math.sqrt(x.length);
    const size = this.relativeStep(Math.sqrt(squares / x.length), typical);
    const shrinkage = size / this.lastRelativeStep;
    this.lastRelativeStep = size;
    if (!this.run.isDirect)
      this.compliances = [this.compliances[1], size / this.run.model().slope()];
    if (!last.wasFull || !(step.freeReduction <= noise)) return undefined;
    const forcing = this.run.isDirect ? 0 : this.run.model().forcing;
    const rate = Math.max(Math.sqrt(step.freeReduction / last.predicted), shrinkage, forcing);
    if (!(rate < 0.1)) return undefined;
    const error = rate * size;
    const tolerance = LAST_STEP_SLACK * this.tolerance;
    return error <= tolerance ? within('xtol', 'relative error', error, tolerance) : undefined;
  }

  /**
   * Call at the point to which that step led. Truncated CG may have spent it on the stiff directions alone,
   * so the slope that is left is judged as if it lay along those of the step before.
   */
  confirmsLastStep(): boolean {
    const error = this.run.isDirect ? 0 : this.compliances[0] * this.run.model().slope();
    return !(error > LAST_STEP_SLACK * this.tolerance);
  }

  /**
   * The largest fraction of a variable by which the step moves it. No variable counts as smaller
   * than `floor` scaled units or `cap`, whichever is less.
   */
  private relativeStep(floor: number, cap: number): number {
    const { x, scale, step } = this.run;
    let largest = 0;
    for (let i = 0; i < x.length; i++) {
      const move = step.free[i];
      const magnitude = Math.abs(x[i]);
      const isVanishing = move * x[i] < 0 && magnitude <= this.vanished * this.scaling.largest[i];
      if (move === 0 || isVanishing) continue;
      const size = Math.max(magnitude, Math.min(floor * scale[i], cap));
      largest = Math.max(largest, Math.abs(move) / size);
    }
    return largest;
  }

  /** Counts the proposed step. Returns whether it is time to ask `byNoise`. */
  isStalling(): boolean {
    const { step, noise, last } = this.run;
    if (!(step.freeReduction <= noise + this.floor(!last.accepted || this.fruitless > 0))) {
      this.reset();
      return false;
    }
    if (step.isFull && step.freeReduction < PROGRESS * this.leastPromise) {
      this.leastPromise = step.freeReduction;
      this.fruitless = 0;
      return false;
    }
    const isUnderWay = step.isOnBoundary && last.accepted && Math.abs(last.ratio - 1) < 0.5;
    if (isUnderWay) return false;
    this.fruitless++;
    return this.fruitless <= 4 || this.fruitless % 4 === 0;
  }

  /**
   * What is added to the noise, which is zero at an answer of zero. Once steps fail there, rounding
   * is taken to be that of the variables' former sizes, as it is in exp(a) − 1.
   */
  private floor(isStuck: boolean): number {
    return isStuck ? RESIDUE_ERRORS * this.scaling.residue : this.scaling.negligible;
  }

  /**
   * Success if only rounding error is left. The longer the stall, the longer the step may be, and
   * `isFinal` allows the longest.
   */
  byNoise(isFinal: boolean): Claim | undefined {
    const { run, scaling } = this;
    const tolerance = Math.min(isFinal ? 1 : LENIENCY * 4 ** this.fruitless, Math.sqrt(LENIENCY));
    const isLong = isFinal || this.fruitless >= LONG_STALL;
    const noise = roundingAt(run, run.x) + this.floor(isLong);
    let step = run.isDirect ? this.settledStep(0, tolerance, noise, isLong) : undefined;
    const isLenient = isLong || !step;
    // Along a valley of equal minima the curvature is rounding error, and so is Newton's step.
    // Gauss-Newton has no such trouble, as it drops dependent columns.
    if (!step && !(run.curvature.root && run.isDirect)) {
      const largest = maxAbs(run.hessianDiagonal.map((entry, i) => entry * run.scale[i] ** 2));
      // Damping shortens a step that matters too, so less of it is tolerated.
      const shorter = Math.min(tolerance, 100 * LENIENCY);
      step = this.settledStep(LENIENCY * largest, shorter, noise, isLong);
    }
    // The weighted test hardly sees a variable whose curvature is fading.
    const isLagging = (move: number, i: number): boolean =>
      Math.abs(move) > 10 * tolerance * scaling.largest[i];
    if (!step || (!isLong && step.free.some(isLagging))) return undefined;
    const termination = within(
      'ftol',
      'remaining reduction',
      Math.max(step.freeReduction, 0),
      noise,
    );
    return { termination, step, isLenient };
  }

  /** The step with this damping, if it is short and promises no more than `noise`. */
  private settledStep(
    damping: number,
    tolerance: number,
    noise: number,
    isLong: boolean,
  ): FreeStep | undefined {
    const { hessianDiagonal, epsilon, fx } = this.run;
    const step = this.run.dampedStep(damping);
    if (!step.isFull || !(step.freeReduction <= noise)) return undefined;
    let squares = 0;
    for (let i = 0; i < step.free.length; i++) squares += hessianDiagonal[i] * step.free[i] ** 2;
    // The last two terms stand in for the extent where the answer is zero.
    const size =
      this.scaling.extent +
      Math.sqrt(epsilon * Math.abs(fx)) +
      Math.sqrt(this.floor(isLong) / epsilon);
    return Math.sqrt(squares) <= tolerance * size ? step : undefined;
  }
}
