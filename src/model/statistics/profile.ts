/**
 * Profile likelihood (Bates & Watts 1988, section 6.1): hold one coordinate, refit the others, and
 * measure the rise of the objective as τ = √(2 Δf / rise). For a linear model τ is the distance from
 * the estimate in standard errors, and for most others it is nearly linear, which suits Newton.
 */

import { solveSync } from '../../optimizer/solve.js';
import type { Problem, Solution } from '../../optimizer/loop/driver.js';
import { onConstraints } from '../constraints/restrict.js';
import type { Estimate } from './estimate.js';

export interface ProfilePoint {
  readonly coordinate: number;
  /** Infinite outside the function's domain. */
  readonly tau: number;
  /** The derivative of τ by the coordinate. */
  readonly slope: number;
  readonly refit: Solution;
}

interface Crossing {
  readonly coordinate: number;
  /** The point next to it. */
  readonly last: ProfilePoint;
  /** If τ jumps over the critical value there, the point after the jump. */
  readonly beyond?: ProfilePoint;
}

/** A side is open if τ is still low after this many doublings: a billion standard errors away. */
const MAX_DOUBLINGS = 30;
const MAX_REFINEMENTS = 100;
/** The share of the critical value by which τ must differ, at two adjacent points, to be a jump. */
const JUMP = 0.01;
/** Below this share of the critical value, τ has not begun to rise. */
const LEVEL = 1e-3;
/** In units of the rise, what a tenth of a standard error is worth. */
const NOTABLE_FALL = 0.005;
/** Beyond this, the exponential of a log coordinate has a square that float64 cannot hold. */
const LARGEST_LOG = 300;

export class Profile {
  private readonly best: ProfilePoint;
  private readonly name: string;
  private readonly isUndetermined: boolean;

  constructor(
    private readonly estimate: Estimate,
    private readonly variable: number,
  ) {
    const { solution, problem } = estimate;
    this.best = { coordinate: solution.x[variable], tau: 0, slope: NaN, refit: solution };
    this.name = problem.parameters.variableName(variable);
    this.isUndetermined = estimate.uncertainty.deviation(variable) === Infinity;
  }

  /** Where τ first reaches `critical` on one side; or else the bound, which may be infinite. */
  limit(side: -1 | 1, critical: number): number {
    const { best, variable } = this;
    const { uncertainty, problem } = this.estimate;
    const { internal } = problem.parameters;
    if (!uncertainty.inverse) return NaN;
    const deviation = uncertainty.deviation(variable);
    const bound = (side < 0 ? internal.lower : internal.upper)?.[variable] ?? side * Infinity;
    // A refit cannot measure a rise that is as small as rounding error.
    if (this.estimate.isNoiseless || deviation === 0) {
      const limit = best.coordinate + side * critical * (deviation || 0);
      return side * limit < side * bound ? limit : bound;
    }
    const isLog = problem.parameters.isLog(variable);
    const end = isLog && !Number.isFinite(bound) ? side * LARGEST_LOG : bound;
    const size = isLog
      ? 1
      : Math.max(Math.abs(best.coordinate), Math.abs(internal.start[variable])) || 1;

    let distance = Number.isFinite(deviation) ? (critical * deviation) / 2 : size / 16;
    if (isLog) distance = Math.min(distance, 1);
    let inside = best;
    for (let k = 0; k < MAX_DOUBLINGS && side * (end - inside.coordinate) > 0; k++, distance *= 2) {
      const reaches = distance >= Math.abs(end - best.coordinate);
      const next = this.at(reaches ? end : best.coordinate + side * distance, inside);
      if (next.tau < critical) {
        // On a bound there is no standard error to give the scale, and `size` may be far too small.
        if (Number.isNaN(deviation) && next.tau < LEVEL * critical) distance *= 16;
        if (next.tau > LEVEL * critical && side * next.slope < 0) this.descendFrom(next);
        inside = next;
        continue;
      }
      const { coordinate, last, beyond } = this.crossing(inside, next, critical);
      // A jump in τ may only show that a refit began too far away, so try it again from close by.
      const again = beyond && this.at(beyond.coordinate, last);
      if (again && again.tau < critical) {
        inside = again;
        continue;
      }
      // A valley that is level until the arithmetic gives out sets no limit.
      if (this.isUndetermined && (beyond || !last.refit.success)) return bound;
      if (!last.refit.success) {
        this.warn('ended on a refit that did not converge, so its interval may be too narrow');
      }
      return coordinate;
    }
    return bound;
  }

  /** Refits with the coordinate held, from the answer at a point `near` it. */
  at(coordinate: number, near: ProfilePoint = this.best): ProfilePoint {
    const { solution, uncertainty } = this.estimate;
    let refit = this.refit(coordinate, near.refit.x);
    if (!refit.success && near !== this.best) {
      const again = this.refit(coordinate, solution.x);
      if (again.fx < refit.fx || Number.isNaN(refit.fx)) refit = again;
    }
    const { rise } = uncertainty.noise;
    const squared = (2 * (refit.fx - solution.fx)) / rise;
    this.warnIfLower(refit);
    const tau = Number.isNaN(squared) ? Infinity : Math.sqrt(Math.max(0, squared));
    // The other coordinates are at their optimum, so the partial derivative is the profile's.
    return { coordinate, tau, slope: refit.gradient[this.variable] / (rise * tau), refit };
  }

  /** Newton's method on τ, with bisection whenever it would leave the bracket or crawl. */
  private crossing(inside: ProfilePoint, outside: ProfilePoint, critical: number): Crossing {
    const tolerance = Math.sqrt(this.estimate.problem.fn.epsilon);
    let last = outside;
    let lastStep = Infinity;
    for (let k = 0; k < MAX_REFINEMENTS; k++) {
      const [a, b] = [inside.coordinate, outside.coordinate];
      const step = (critical - last.tau) / last.slope;
      const newton = last.coordinate + step;
      const isWithin = Math.min(a, b) <= newton && newton <= Math.max(a, b);
      const isClose = Math.abs(last.tau - critical) <= tolerance * critical;
      const isNarrow = Math.abs(b - a) <= 0.01 * tolerance * Math.abs(a - this.best.coordinate);
      const middle = (a + b) / 2;
      if (isClose) return { coordinate: isWithin ? newton : last.coordinate, last };
      const isCliff =
        inside.tau < LEVEL * critical &&
        Math.abs(b - a) < LEVEL * Math.abs(a - this.best.coordinate);
      if (isNarrow || (isCliff && this.isUndetermined) || middle === a || middle === b) break;
      const trial = isWithin && Math.abs(step) < lastStep / 2 ? newton : middle;
      lastStep = Math.abs(trial - last.coordinate);
      last = this.at(trial, inside);
      if (last.tau < critical) inside = last;
      else outside = last;
    }
    // Rounding can keep τ from settling, but only by a little.
    const isJump = !(outside.tau - inside.tau < JUMP * critical);
    return { coordinate: inside.coordinate, last: inside, beyond: isJump ? outside : undefined };
  }

  private refit(coordinate: number, from: Float64Array): Solution {
    const { internal } = this.estimate.problem.parameters;
    const held = (values: Float64Array | undefined, open: number): Float64Array =>
      (values ?? new Float64Array(from.length).fill(open)).with(this.variable, coordinate);
    const [lower, upper] = [held(internal.lower, -Infinity), held(internal.upper, Infinity)];
    const x0 = from.with(this.variable, coordinate);
    return this.solve({ x0, lower, upper });
  }

  private solve(start: Omit<Problem, 'objective'>): Solution {
    const { constraints, parameters } = this.estimate.problem;
    const shared = { ...start, constraints, logarithms: parameters.logVariables };
    return onConstraints(
      this.estimate.withCost((objective) => solveSync({ ...shared, objective })),
    );
  }

  /** A profile that falls again has crossed a ridge, and its long steps may miss the valley beyond. */
  private descendFrom({ refit: { x: x0 } }: ProfilePoint): void {
    const { lower, upper } = this.estimate.problem.parameters.internal;
    this.warnIfLower(this.solve({ x0, lower, upper }));
  }

  private warnIfLower({ fx }: Solution): void {
    const { solution, uncertainty, problem } = this.estimate;
    const rounding = Math.sqrt(problem.fn.epsilon) * Math.abs(solution.fx);
    const isLower = solution.fx - fx > Math.max(rounding, NOTABLE_FALL * uncertainty.noise.rise);
    if (!isLower || this.estimate.isNoiseless) return;
    this.warn('found a lower minimum than the fit did. Fit again with "starts"');
  }

  private warn(what: string): void {
    this.estimate.warn(`The profile of "${this.name}" ${what}.`);
  }
}
