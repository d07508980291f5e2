/**
 * Derivatives cannot tell a minimum from a plateau where a term has underflowed, from the level spot
 * of x³, or from a slope that flattens on its way to infinity. Values some way off can.
 */

import { copy } from '../../linalg/vector.js';
import { boundAhead, clamp } from '../bounds/box.js';
import type { TrustRegion } from '../loop/trust-region.js';
import type { Scaling } from './scaling.js';

/** Each costs up to a hundred values. */
const MAX_SUSPECTS = 12;
const BISECTIONS = 20;
/** Slopes this far below the rise beside them belong to an exponential tail, not to a hinge. */
const TAIL = 1e-30;
/** Closer to an undefined zero than this share of a variable, subnormal numbers fake a dip. */
const NEAR_ZERO = 1e-100;
const FAR = 1e3;
const UNDERFLOWING = 1e-290;

/** Multiples of a variable's size. Those below `WIDE` look only for lower ground. */
const WIDE = 1 / 8;
const BESIDE = 1e-3;
const OUTWARD = [1e-4, 1e-2, ...powers(2, -3, 10), ...powers(32, 3, 9)];
/** Shares of a variable's value, on the way to zero: a plateau may span many decades. */
const INWARD = [
  1 - 1e-4,
  1 - 1e-2,
  1 - WIDE,
  0.7,
  ...powers(0.5, 1, 10),
  ...powers(1 / 32, 3, 9),
  0,
];

function powers(base: number, from: number, to: number): number[] {
  return Array.from({ length: to - from + 1 }, (_, k) => base ** (from + k));
}

/** Halfway in decades where the way leads many of them towards zero. */
function halfway(from: number, to: number): number {
  const share = to / from;
  return share >= 0 && share < 1 / 4 ? from * Math.sqrt(Math.max(share, 1e-100)) : (from + to) / 2;
}

/** What lies to one side: lower ground (now the current point), a rise, a bound, or no change. */
type Side = 'lower' | 'wall' | 'tail' | 'bound' | 'level';

export type Finding =
  | { readonly kind: 'minimum' | 'moved' | 'recalled' | 'constant'; readonly ignored?: number[] }
  | { readonly kind: 'plateau'; readonly index: number };

export class PlateauSurvey {
  constructor(
    private readonly run: TrustRegion,
    private readonly scaling: Scaling,
    private readonly start: Float64Array,
    private readonly hasResiduals: boolean,
  ) {}

  /** Looks along each variable that its own slope and curvature do not pin down. */
  inspect(mayRecall: boolean): Finding {
    const { run } = this;
    const ignored: number[] = [];
    let plateau: Finding | undefined;
    for (const index of this.listSuspects()) {
      const below = this.look(index, -1);
      const above = below === 'lower' ? below : this.look(index, 1);
      if (above === 'lower') return { kind: 'moved' };
      const isLevel = (side: Side): boolean => side === 'level' || side === 'bound';
      if (isLevel(below) && isLevel(above)) ignored.push(index);
      else if (this.isFading(index, below, above)) plateau ??= { kind: 'plateau', index };
    }
    if (plateau) return plateau;
    if (ignored.length === 0) return { kind: 'minimum' };
    if (mayRecall && this.recall(ignored)) return { kind: 'recalled' };
    const isAllIgnored = ignored.length === Math.min(run.x.length, MAX_SUSPECTS);
    if (
      isAllIgnored &&
      run.gradient.every((slope) => slope === 0) &&
      !run.hessianDiagonal.some(Boolean)
    ) {
      return { kind: 'constant' };
    }
    const names = ignored.map((index) => `"${run.setup.nameOf(index)}"`).join(', ');
    run.warn(`At this answer the objective does not depend on ${names}.`);
    return { kind: 'minimum', ignored };
  }

  /** Puts variables that were thrown out of the objective's sight back to their starts. */
  private recall(ignored: readonly number[]): boolean {
    const { run, start } = this;
    if (this.isPerfectFit()) return false;
    let hasMoved = false;
    for (const index of ignored) {
      if (run.x[index] === start[index]) continue;
      // A slope that is only rounding error may have driven a variable that cancels far away.
      const isFar = Math.abs(run.x[index]) > FAR * Math.abs(start[index]);
      if (run.gradient[index] !== 0 && !isFar) continue;
      const value = this.valueAt(index, start[index]);
      if (value <= run.fx + run.noise && run.jumpToTrial(value)) hasMoved = true;
    }
    return hasMoved;
  }

  /** The sum of squares that is as good as zero. */
  private get perfection(): number {
    const { noise, epsilon, startValue } = this.run;
    return noise + this.scaling.negligible + epsilon ** 2 * startValue;
  }

  private isPerfectFit(): boolean {
    return this.hasResiduals && this.run.fx <= this.perfection;
  }

  private isFading(index: number, below: Side, above: Side): boolean {
    // A perfect fit may have parameters to spare, such as the rate of a term that is not needed.
    const limit = this.run.fx + this.perfection;
    if (this.isPerfectFit() && this.valueAt(index, this.start[index]) <= limit) return false;
    if (this.run.gradient[index] !== 0) return below === 'level' || above === 'level';
    return below === 'tail' || above === 'tail';
  }

  private listSuspects(): number[] {
    const { x, gradient, hessianDiagonal, box, epsilon } = this.run;
    const tolerance = Math.sqrt(epsilon);
    const suspects: number[] = [];
    let checks = 0;
    for (let i = 0; i < x.length && suspects.length < MAX_SUSPECTS; i++) {
      const slope = Math.abs(gradient[i]);
      const size = this.scaling.largest[i];
      if (
        slope < tolerance * size * hessianDiagonal[i] &&
        hessianDiagonal[i] * size * size > UNDERFLOWING
      ) {
        const isLevel = slope === 0 && (x[i] === this.start[i] || !this.hasResiduals);
        if (isLevel && checks++ < MAX_SUSPECTS && this.fallsBeside(i)) suspects.push(i);
        continue;
      }
      const isHeld =
        slope > 0 && Math.abs(boundAhead(box, i, -gradient[i]) - x[i]) <= tolerance * size;
      if (!isHeld) suspects.push(i);
    }
    return suspects;
  }

  /** A slope of exactly zero may be a convention, as for relu at 0, or rounding near a level spot. */
  private fallsBeside(index: number): boolean {
    const { x, scale, box } = this.run;
    const move = BESIDE * (Math.abs(x[index]) || scale[index]);
    const falls = (position: number): boolean =>
      this.changeAt(index, clamp(position, box, index)) < 0;
    return falls(x[index] + move) || falls(x[index] - move);
  }

  private look(index: number, sign: number): Side {
    const { run } = this;
    const start = run.x[index];
    const size = Math.abs(start) || run.scale[index];
    const inward = start * sign < 0 ? INWARD.map((share) => share * start) : [];
    const wide = Math.max(size, this.scaling.largest[index]);
    const outward = OUTWARD.map((multiple) => (inward.length ? 0 : start) + sign * multiple * wide);
    const stops = [...inward, ...outward].map((stop) => clamp(stop, run.box, index));

    let level = start;
    for (let k = 0; k < stops.length; k++) {
      const change = stops[k] === level ? 0 : this.changeAt(index, stops[k]);
      if (change < 0) return this.descend(index, stops.slice(k)) ? 'lower' : 'wall';
      const isAtBound = stops[k] === boundAhead(run.box, index, sign);
      if (change === 0) level = stops[k];
      else if (k >= 2 || isAtBound) return this.examineRise(index, level, stops[k], change);
      if (isAtBound) return 'bound';
    }
    return 'level';
  }

  private valueAt(index: number, position: number): number {
    const { x, trial, objective } = this.run;
    copy(x, trial);
    trial[index] = position;
    return objective.value(trial);
  }

  /** The change in f with one variable moved: 0 if within rounding, infinite if not a number. */
  private changeAt(index: number, position: number): number {
    const change = this.valueAt(index, position) - this.run.fx;
    if (!Number.isFinite(change)) return Infinity;
    return Math.abs(change) <= this.run.noise + this.scaling.negligible ? 0 : change;
  }

  /** Follows `stops` for as long as f falls, and moves there. */
  private descend(index: number, stops: readonly number[]): boolean {
    let best = 0;
    let lowest = this.changeAt(index, stops[0]);
    for (; best + 1 < stops.length; best++) {
      const change = this.changeAt(index, stops[best + 1]);
      if (!(change < lowest)) break;
      lowest = change;
    }
    return this.run.jumpToTrial(this.valueAt(index, stops[best]));
  }

  /** Bisects towards the edge of the level ground, where a dip may hide. */
  private examineRise(index: number, level: number, risen: number, rise: number): Side {
    let hasRisen = rise < Infinity;
    for (let k = 0, edge = risen; k < BISECTIONS; k++) {
      // Zero gives no hint of the variable's unit, so the search from there covers many decades.
      const middle = level === 0 ? edge / 16 : halfway(level, edge);
      if (!hasRisen && Math.abs(middle) < NEAR_ZERO * Math.abs(this.run.x[index])) break;
      const change = this.changeAt(index, middle);
      if (change < 0) return this.descend(index, [middle]) ? 'lower' : 'wall';
      if (change === 0) level = middle;
      else edge = middle;
      hasRisen ||= change > 0 && change < Infinity;
    }
    // Level ground up to where the objective is undefined, as b / b is up to 0.
    if (!hasRisen) return 'bound';
    return this.run.gradient[index] === 0 && this.isTail(index, risen, rise) ? 'tail' : 'wall';
  }

  /** Bisects towards the place where the slope becomes zero, to see how small it gets first. */
  private isTail(index: number, risen: number, rise: number): boolean {
    const { x, objective, trial, trialGradient } = this.run;
    const threshold = Math.max((TAIL * rise) / Math.abs(risen - x[index]), UNDERFLOWING);
    copy(x, trial);
    for (let k = 0, level = x[index]; k < BISECTIONS && rise < Infinity; k++) {
      trial[index] = halfway(level, risen);
      objective.gradient(trial, trialGradient);
      if (trialGradient[index] === 0) level = trial[index];
      else if (Math.abs(trialGradient[index]) < threshold) return true;
      else risen = trial[index];
    }
    return false;
  }
}
