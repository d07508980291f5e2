/** The minimum of a negative log-likelihood, whose Hessian is the observed information. */

import type { ScalarFunction } from '../../autodiff/index.js';
import { roundingLevel, type Spread, spreadOfHessian } from '../../linalg/generalized-inverse.js';
import { addScaled, dot } from '../../linalg/vector.js';
import { findNonFinite } from '../input/array.js';
import { Estimate } from './estimate.js';
import { INVISIBLE, isInert } from './inert.js';
import {
  commonObstacle,
  interiorSlots,
  KNOWN_NOISE,
  NOT_FINITE,
  Uncertainty,
} from './uncertainty.js';

/**
 * Along a curved valley, as that of a product, the Hessian is singular only where the gradient is
 * exactly 0. So a pivot below this may be no more than the error of the solve.
 */
const DOUBTFUL_PIVOT = 1e-4;
const POLISHING_STEPS = 3;

export class LikelihoodEstimate extends Estimate {
  readonly isNoiseless = false;

  protected assess(): Uncertainty {
    const { solution, problem } = this;
    const spread = commonObstacle(solution) ?? this.withObjective((fn) => this.findSpread(fn));
    const noise = typeof spread === 'string' ? undefined : KNOWN_NOISE;
    return new Uncertainty(problem.parameters, solution, spread, noise);
  }

  private findSpread(fn: ScalarFunction): Spread | string {
    const { x } = this.solution;
    const first = this.spreadAt(fn, x, DOUBTFUL_PIVOT);
    if (!first) return NOT_FINITE;
    if (first.flat.length === 0) return first;
    return this.spreadAt(fn, this.polish(fn, first), roundingLevel(fn.epsilon)) ?? first;
  }

  private spreadAt(fn: ScalarFunction, x: Float64Array, tolerance: number): Spread | undefined {
    const n = x.length;
    const hessian = new Float64Array(n * n);
    if (n > 0) fn.hessian(x, hessian);
    const slots = interiorSlots(this.solution);
    const inner = slots.flatMap((i) => slots.map((j) => hessian[i * n + j]));
    if (findNonFinite(Float64Array.from(inner)) >= 0) return undefined;
    for (const slot of slots) {
      const curvatureAt = (point: Float64Array): Float64Array => {
        const product = new Float64Array(n);
        fn.hvp(point, new Float64Array(n).with(slot, 1), product);
        return product.subarray(slot, slot + 1);
      };
      const step = INVISIBLE / Math.sqrt(Math.abs(hessian[slot * n + slot]));
      if (!isInert(this.problem.parameters, x, slot, step, curvatureAt)) continue;
      for (let j = 0; j < n; j++) hessian[slot * n + j] = hessian[j * n + slot] = 0;
    }
    return spreadOfHessian(hessian, n, slots, tolerance);
  }

  /** Newton steps in the well-determined directions, to bring the gradient down to rounding error. */
  private polish(fn: ScalarFunction, { axes }: Spread): Float64Array {
    const { lower, upper } = this.problem.parameters.search;
    const gradient = new Float64Array(this.solution.x.length);
    let x = this.solution.x;
    for (let k = 0; k < POLISHING_STEPS && axes.length > 0; k++) {
      fn.gradient(x, gradient);
      const next = x.slice();
      for (const axis of axes) addScaled(-dot(axis, gradient), axis, next);
      const isWithin = (value: number, slot: number): boolean =>
        value >= (lower?.[slot] ?? -Infinity) && value <= (upper?.[slot] ?? Infinity);
      if (!next.every(isWithin)) break;
      x = next;
    }
    return x;
  }
}
