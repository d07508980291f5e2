/**
 * Derivatives cannot tell a minimum from a plateau where a term has underflowed, from the level spot
 * of x³, or from a slope that flattens on its way to infinity. Values some way off can.
 */

import { copy } from '../../linalg/vector.js';
import { boundAhead, clamp } from '../bounds/box.js';
import type { Candidate } from '../loop/policy.js';
import type { LoopState } from '../loop/state.js';
import { type Path, powers, type Probe } from './probe.js';
import type { Scaling } from './scaling.js';
import { endsFlatteningSlope } from './tail.js';

/** Each costs up to a hundred values. */
const MAX_SUSPECTS = 12;
const BISECTIONS = 20;
/** Slopes this far below the rise beside them belong to an exponential tail, not to a hinge. */
const TAIL = 1e-30;
/** Closer to an undefined zero than this share of a variable, subnormal numbers fake a dip. */
const NEAR_ZERO = 1e-100;
const UNDERFLOWING = 1e-290;

const BESIDE = 1e-3;

/** The first stops of each way look only for lower ground. */
const NARROW_STOPS = 2;
/** Multiples of a variable's size. */
const OUTWARD = [1e-4, 1e-2, ...powers(2, -3, 10), ...powers(32, 3, 9)];
/** Shares of a variable's value, on the way to zero: a plateau may span many decades. */
const INWARD = [1 - 1e-4, 1 - 1e-2, 7 / 8, 0.7, ...powers(0.5, 1, 10), ...powers(1 / 32, 3, 9), 0];

/** Halfway in decades where the way leads many of them towards zero. */
function halfway(from: number, to: number): number {
  const share = to / from;
  return share >= 0 && share < 1 / 4 ? from * Math.sqrt(Math.max(share, 1e-100)) : (from + to) / 2;
}

/** What lies to one side: lower ground, a rise, a bound, or no change. */
type Side = Candidate | 'wall' | 'tail' | 'boxed' | 'bound' | 'level';

/** Whether a variable can go on for ever in the direction of `sign`. */
export type Escapes = (index: number, sign: number) => boolean;

export type Finding =
  | { readonly kind: 'minimum' | 'constant'; readonly ignored?: number[] }
  /** Lower ground, or ground as low from which the solve may get further. */
  | { readonly kind: 'lower' | 'recalled'; readonly point: Candidate }
  | { readonly kind: 'plateau'; readonly index: number };

export class PlateauSurvey {
  private readonly run: LoopState;
  private readonly noise: number;

  constructor(
    private readonly probe: Probe,
    private readonly scaling: Scaling,
    private readonly start: Float64Array,
  ) {
    this.run = probe.run;
    this.noise = scaling.noise + scaling.negligible;
  }

  /** Looks along each variable that its own slope and curvature do not pin down. */
  inspect(mayRecall: boolean, escapes: Escapes): Finding {
    const { run } = this;
    const ignored: number[] = [];
    let plateau: Finding | undefined;
    for (const index of this.listSuspects()) {
      const below = this.look(index, -1);
      const above = typeof below === 'object' ? below : this.look(index, 1);
      if (typeof above === 'object') return { kind: 'lower', point: above };
      const isLevel = (side: Side): boolean =>
        side === 'level' || side === 'boxed' || side === 'bound';
      if (isLevel(below) && isLevel(above)) ignored.push(index);
      else if (this.isFading(index, below, above) && escapes(index, isLevel(below) ? -1 : 1)) {
        plateau ??= { kind: 'plateau', index };
      }
    }
    if (plateau) return plateau;
    if (ignored.length === 0) return { kind: 'minimum' };
    const point = mayRecall && this.recall(ignored);
    if (point) return { kind: 'recalled', point };
    const isFlat = !run.gradient.some(Boolean) && !run.hessianDiagonal.some(Boolean);
    if (isFlat && ignored.length === Math.min(run.x.length, MAX_SUSPECTS)) {
      return { kind: 'constant' };
    }
    const names = ignored.map((index) => `"${run.nameOf(index)}"`).join(', ');
    run.warn(`At this answer the objective does not depend on ${names}.`);
    return { kind: 'minimum', ignored };
  }

  /** Puts variables that were thrown out of the objective's sight back to their starts. */
  private recall(ignored: readonly number[]): Candidate | undefined {
    const { probe, run, start } = this;
    const thrown = ignored.filter((i) => run.x[i] !== start[i] && run.gradient[i] === 0);
    if (thrown.length === 0) return undefined;
    copy(run.x, probe.point);
    for (const index of thrown) probe.point[index] = start[index];
    return probe.change() <= run.noise ? probe.candidate() : undefined;
  }

  /** The sum of squares that is as good as zero. */
  private get perfection(): number {
    return this.noise + this.run.epsilon ** 2 * this.run.startValue;
  }

  private isPerfectFit(): boolean {
    return this.scaling.hasResiduals && this.run.fx <= this.perfection;
  }

  /** A perfect fit may have parameters to spare, such as the rate of a term that is not needed. */
  isSpare(index: number): boolean {
    return this.isPerfectFit() && this.probe.axis(index)(this.start[index]) <= this.perfection;
  }

  private isFading(index: number, below: Side, above: Side): boolean {
    if (this.isSpare(index)) return false;
    if (this.run.gradient[index] !== 0)
      return [below, above].some((side) => side === 'level' || side === 'boxed');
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
      const bend = size * hessianDiagonal[i];
      if (
        slope < tolerance * bend &&
        bend * size >
          Math.max(
            UNDERFLOWING,
            this.scaling.hasResiduals ? 0 : this.scaling.sumError * Math.abs(this.run.fx),
          )
      ) {
        const isLevel = slope === 0 && (x[i] === this.start[i] || !this.scaling.hasResiduals);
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
    const path = this.probe.axis(index);
    return [move, -move].some((by) => path(clamp(x[index] + by, box, index)) < -this.noise);
  }

  private look(index: number, sign: number): Side {
    const { run, probe, noise } = this;
    const origin = run.x[index];
    const inward = origin * sign < 0 ? INWARD.map((share) => share * origin) : [];
    const wide = Math.max(Math.abs(origin) || run.scale[index], this.scaling.largest[index]);
    const outward = OUTWARD.map((times) => (inward.length ? 0 : origin) + sign * times * wide);
    const stops = [...new Set([...inward, ...outward].map((at) => clamp(at, run.box, index)))];
    const passed = Math.min(NARROW_STOPS, stops.length - 1);
    const seen = probe.walk(probe.axis(index), stops, { origin, noise, passed });
    if (seen.kind === 'fall') return seen.lowest;
    if (seen.kind === 'rise') return this.examineRise(index, seen.level, seen.at, seen.rise);
    const bound = boundAhead(run.box, index, sign);
    return !stops.includes(bound)
      ? 'level'
      : Math.abs(bound - origin) > BESIDE * wide
        ? 'boxed'
        : 'bound';
  }

  /** Bisects towards the edge of the level ground, where a dip may hide. */
  private examineRise(index: number, level: number, risen: number, rise: number): Side {
    const path = this.probe.axis(index);
    let hasRisen = rise < Infinity;
    for (let k = 0, edge = risen; k < BISECTIONS; k++) {
      // Zero gives no hint of the variable's unit, so the search from there covers many decades.
      const middle = level === 0 ? edge / 16 : halfway(level, edge);
      if (!hasRisen && Math.abs(middle) < NEAR_ZERO * Math.abs(this.run.x[index])) break;
      const change = path(middle);
      const isClear = this.probe.isClear(change, this.noise);
      if (isClear && change < 0) return this.probe.candidate() ?? 'wall';
      if (isClear) edge = middle;
      else level = middle;
      hasRisen ||= isClear && change < Infinity;
    }
    // Level ground up to where the objective is undefined, as b / b is up to 0.
    // Away from zero, it is an overflow that ends it.
    if (!hasRisen) return Math.abs(risen) > 2 * Math.abs(this.run.x[index]) ? 'level' : 'bound';
    if (this.run.gradient[index] !== 0) return 'wall';
    // A slope may have underflowed, or have been lost in the rounding of larger terms.
    const origin = this.run.x[index];
    const onward: Path = (share) =>
      path(clamp(origin + share * (risen - origin), this.run.box, index));
    const isTail =
      this.isTail(index, risen, rise) ||
      (!this.isPerfectFit() && endsFlatteningSlope(this.run, onward, 1, this.noise));
    return isTail ? 'tail' : 'wall';
  }

  /** Bisects towards the place where the slope becomes zero, to see how small it gets first. */
  private isTail(index: number, risen: number, rise: number): boolean {
    const { x, objective } = this.run;
    const threshold = Math.max((TAIL * rise) / Math.abs(risen - x[index]), UNDERFLOWING);
    const [point, gradient] = [x.slice(), x.slice()];
    for (let k = 0, level = x[index]; k < BISECTIONS && rise < Infinity; k++) {
      point[index] = halfway(level, risen);
      objective.gradient(point, gradient);
      if (gradient[index] === 0) level = point[index];
      else if (Math.abs(gradient[index]) < threshold) return true;
      else risen = point[index];
    }
    return false;
  }
}
