/** Looks at the objective away from the current point, where derivatives at that point cannot. */

import { copy, maxAbs } from '../../linalg/vector.js';
import { clamp } from '../bounds/box.js';
import type { Candidate } from '../loop/policy.js';
import type { LoopState } from '../loop/state.js';
import { roundingAt } from './certificate.js';

/** The value of f, less its current one, at each position along a line or a curve. */
export type Path = (position: number) => number;

/** What a walk met first. `level` is the last position at which f had not changed. */
export type Sighting =
  | { readonly kind: 'fall'; readonly lowest: Candidate }
  | { readonly kind: 'rise'; readonly level: number; readonly at: number; readonly rise: number }
  | { readonly kind: 'level' };

interface Route {
  /** The position of the current point. */
  readonly origin?: number;
  /** Changes up to this size count as none. */
  readonly noise: number;
  /** The walk goes on past a rise at any of this many first stops. */
  readonly passed?: number;
  /** The stops over which a fall is followed, from where it was seen. By default, the later ones. */
  onward?(at: number): number[];
}

export class Probe {
  /** The point that was looked at last. */
  readonly point: Float64Array;
  private value = NaN;

  constructor(readonly run: LoopState) {
    this.point = new Float64Array(run.x.length);
  }

  /** The change in f at `point`, which is infinite outside the objective's domain. */
  change(): number {
    this.value = this.run.objective.value(this.point);
    return Number.isFinite(this.value) ? this.value - this.run.fx : Infinity;
  }

  /** Positions are multiples of `direction`. */
  line(direction: Readonly<Float64Array>): Path {
    const { x, box } = this.run;
    return (length) => {
      for (let i = 0; i < x.length; i++)
        this.point[i] = clamp(x[i] + length * direction[i], box, i);
      return this.change();
    };
  }

  /** Positions are values of one variable. */
  axis(index: number): Path {
    return (position) => {
      copy(this.run.x, this.point);
      this.point[index] = position;
      return this.change();
    };
  }

  /** The point that was looked at last, unless its gradient is not finite. */
  candidate(): Candidate | undefined {
    const { point: x, value } = this;
    const gradient = new Float64Array(x.length);
    this.run.objective.gradient(x, gradient);
    return Number.isFinite(maxAbs(gradient)) ? { x, value, gradient } : undefined;
  }

  /** Whether the change at that point is more than `noise` and the rounding error there. */
  isClear(change: number, noise: number): boolean {
    const size = Math.abs(change);
    return size > noise && (size === Infinity || size > noise + roundingAt(this.run, this.point));
  }

  /** Visits `stops` in turn until f changes. A fall is followed to its lowest point. */
  walk(path: Path, stops: readonly number[], route: Route): Sighting {
    const { origin = 0, noise, passed = 0 } = route;
    let level = origin;
    for (const [k, at] of stops.entries()) {
      const rise = at === level ? 0 : path(at);
      if (!this.isClear(rise, noise)) {
        level = at;
        continue;
      }
      const clear: Path = (position) => {
        const change = path(position);
        return this.isClear(change, noise) ? change : 0;
      };
      if (rise < 0) path(lowestOf(clear, origin, route.onward?.(at) ?? stops.slice(k), rise));
      const lowest = rise < 0 && this.candidate();
      if (lowest) return { kind: 'fall', lowest };
      if (k >= passed) return { kind: 'rise', level, at, rise: rise < 0 ? Infinity : rise };
    }
    return { kind: 'level' };
  }
}

/** The last of the stops over which f falls, or the vertex of a parabola there if that is lower. */
function lowestOf(path: Path, origin: number, stops: readonly number[], first: number): number {
  let [best, lowest] = [stops[0], first];
  for (const next of stops.slice(1)) {
    const beyond = path(next);
    if (!(beyond < lowest)) {
      const slope = lowest / (best - origin);
      const bend = (beyond / (next - origin) - slope) / (next - best);
      const vertex = (origin + best - slope / bend) / 2;
      const isBetween = (vertex - origin) * (next - vertex) > 0;
      return isBetween && path(vertex) < lowest ? vertex : best;
    }
    [best, lowest] = [next, beyond];
  }
  return best;
}

/** `base` to each power from `from` to `to`. */
export function powers(base: number, from: number, to: number): number[] {
  return Array.from({ length: to - from + 1 }, (_, k) => base ** (from + k));
}
