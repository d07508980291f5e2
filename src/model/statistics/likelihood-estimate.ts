/** The minimum of a negative log-likelihood, whose Hessian is the observed information. */

import type { ScalarFunction } from '../../autodiff/index.js';
import {
  roundingLevel,
  type GeneralizedInverse,
  invertHessian,
} from '../../linalg/generalized-inverse.js';
import { addScaled, dot } from '../../linalg/vector.js';
import { findNonFinite } from '../input/array.js';
import { Estimate } from './estimate.js';
import { INVISIBLE, isInert } from './inert.js';
import {
  commonObstacle,
  interiorVariables,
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
    const inverse = commonObstacle(solution) ?? this.withObjective((fn) => this.findInverse(fn));
    const noise = typeof inverse === 'string' ? undefined : KNOWN_NOISE;
    return new Uncertainty(problem.parameters, solution, inverse, noise);
  }

  private findInverse(fn: ScalarFunction): GeneralizedInverse | string {
    const { x } = this.solution;
    const first = this.inverseAt(fn, x, DOUBTFUL_PIVOT);
    if (!first) return NOT_FINITE;
    if (first.flat.length === 0) return first;
    return this.inverseAt(fn, this.polish(fn, first), roundingLevel(fn.epsilon)) ?? first;
  }

  private inverseAt(
    fn: ScalarFunction,
    x: Float64Array,
    tolerance: number,
  ): GeneralizedInverse | undefined {
    const n = x.length;
    const hessian = new Float64Array(n * n);
    if (n > 0) fn.hessian(x, hessian);
    const variables = interiorVariables(this.solution);
    const inner = variables.flatMap((i) => variables.map((j) => hessian[i * n + j]));
    if (findNonFinite(Float64Array.from(inner)) >= 0) return undefined;
    for (const variable of variables) {
      const curvatureAt = (point: Float64Array): Float64Array => {
        const product = new Float64Array(n);
        fn.hvp(point, new Float64Array(n).with(variable, 1), product);
        return product.subarray(variable, variable + 1);
      };
      const step = INVISIBLE / Math.sqrt(Math.abs(hessian[variable * n + variable]));
      if (!isInert(this.problem.parameters, x, variable, step, curvatureAt)) continue;
      for (let j = 0; j < n; j++) hessian[variable * n + j] = hessian[j * n + variable] = 0;
    }
    return invertHessian(hessian, n, variables, tolerance);
  }

  /** Newton steps in the well-determined directions, to bring the gradient down to rounding error. */
  private polish(fn: ScalarFunction, { axes }: GeneralizedInverse): Float64Array {
    const { lower, upper } = this.problem.parameters.internal;
    const gradient = new Float64Array(this.solution.x.length);
    let x = this.solution.x;
    for (let k = 0; k < POLISHING_STEPS && axes.length > 0; k++) {
      fn.gradient(x, gradient);
      const next = x.slice();
      for (const axis of axes) addScaled(-dot(axis, gradient), axis, next);
      const isWithin = (value: number, variable: number): boolean =>
        value >= (lower?.[variable] ?? -Infinity) && value <= (upper?.[variable] ?? Infinity);
      if (!next.every(isWithin)) break;
      x = next;
    }
    return x;
  }
}
