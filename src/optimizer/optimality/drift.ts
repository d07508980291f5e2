/**
 * A valley of equal minima, and one that sinks ever more gently towards infinity, both end with a singular
 * Hessian. Where a valley curves too much for a ray to follow it, the solve's own path tells them apart:
 * only in the second does f fall measurably, step after step, while variables grow and little is gained.
 */

import { boundAhead, isOpenLogarithm } from '../bounds/box.js';
import type { LoopState } from '../loop/state.js';
import { MEASURABLE, RESOLUTION } from './regular.js';

/** A drift has so many measurable falls, and this growth. A solve that converges has by then the first two digits of x. */
const DRIFT = { falls: 8, growth: 2 };

export class Drift {
  /** The point after the last gain that changed the first four digits of f, and that after the last measurable fall. */
  readonly from: Float64Array;
  private readonly to: Float64Array;
  /** The largest magnitude that each variable had had at `from`. */
  private readonly sizes: Float64Array;
  private values = { from: Infinity, to: Infinity };
  private falls = 0;

  constructor(private readonly run: LoopState) {
    [this.from, this.to, this.sizes] = [run.x.slice(), run.x.slice(), run.x.slice()];
  }

  /** Call at each new point, with the largest magnitude that each variable has had. */
  update(largest: Float64Array): void {
    const { x, fx, startValue, rounding } = this.run;
    const { values } = this;
    if (values.from - fx > RESOLUTION ** 2 * Math.min(Math.abs(fx), startValue - fx)) {
      this.from.set(x);
      this.sizes.set(largest);
      [values.from, values.to, this.falls] = [fx, fx, 0];
    } else if (values.to - fx > MEASURABLE * rounding.least) {
      this.to.set(x);
      values.to = fx;
      this.falls++;
    }
  }

  /** The moves of the variables that have drifted, with zeros for the others. */
  moves(): Float64Array {
    const { from, to, run } = this;
    if (this.falls < DRIFT.falls) return to.map(() => 0);
    return to.map((end, i) => {
      const move = end - from[i];
      const growth = isOpenLogarithm(run, i, move)
        ? Math.exp(Math.abs(move))
        : Math.abs(end) / this.sizes[i];
      return growth > DRIFT.growth && !Number.isFinite(boundAhead(run.box, i, move)) ? move : 0;
    });
  }
}
