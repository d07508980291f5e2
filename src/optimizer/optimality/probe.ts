/** Looks at the objective away from the current point, where derivatives at that point cannot. */

import { checkpoint } from '../../kernels/checkpoint.js';
import { maxAbs } from '../../linalg/vector.js';
import { clamp } from '../bounds/box.js';
import type { Candidate } from '../loop/policy.js';
import { roundingBound } from '../loop/rounding.js';
import type { LoopState } from '../loop/state.js';
import { MEASURABLE } from './regular.js';

export class Probe {
  /** The point that was looked at last. */
  readonly point: Float64Array;
  private value = NaN;

  /** `noise` is the rounding error of f at the current point. */
  constructor(
    readonly run: LoopState,
    readonly noise: number,
  ) {
    this.point = new Float64Array(run.x.length);
  }

  /** Sets `point` to x + length · direction, projected onto the box. */
  moveAlong(direction: Readonly<Float64Array>, length: number): this {
    const { x, box } = this.run;
    for (let i = 0; i < x.length; i++)
      this.point[i] = direction[i] === 0 ? x[i] : clamp(x[i] + length * direction[i], box, i);
    return this;
  }

  /** The change in f at `point`, which is infinite outside the objective's domain. */
  change(): number {
    checkpoint(Infinity);
    this.value = this.run.objective.value(this.point);
    return Number.isFinite(this.value) ? this.value - this.run.fx : Infinity;
  }

  /** Whether that change exceeds the rounding errors of both its ends. */
  isReal(change: number): boolean {
    const size = Math.abs(change) - this.noise;
    if (!(size > 0) || size === Infinity) return size > 0;
    // The bound costs a gradient, and grows less than a thousand times while no variable changes by half.
    const { x } = this.run;
    const isNear = this.point.every((value, i) => Math.abs(value - x[i]) <= Math.abs(x[i]) / 2);
    if (isNear && size > MEASURABLE * this.noise) return true;
    return size > roundingBound(this.run.objective, this.point, this.value);
  }

  gradient(): Float64Array {
    const gradient = new Float64Array(this.point.length);
    this.run.objective.gradient(this.point, gradient);
    return gradient;
  }

  /** The point that was looked at last, unless its gradient is not finite. */
  candidate(): Candidate | undefined {
    const { point, value } = this;
    const gradient = this.gradient();
    return Number.isFinite(value + maxAbs(gradient))
      ? { x: point.slice(), value, gradient }
      : undefined;
  }
}
