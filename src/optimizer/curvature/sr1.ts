import { addOuter } from '../../linalg/vector.js';
import { brand } from '../problem/brand.js';
import type { Curvature, CurvatureContext, Hessian } from './hessian.js';
import { DenseSecantCurvature, type SecantUpdate } from './secant.js';

/** Nocedal & Wright's threshold for skipping an update (eq. 6.26). */
const SKIP_BELOW = 1e-8;

/** The symmetric rank-one approximation from gradients alone. It may be indefinite. */
export class SR1 implements Hessian {
  readonly name = 'SR1';

  createCurvature(context: CurvatureContext): Curvature {
    return new DenseSecantCurvature(this.name, context, updateSr1);
  }
}
brand(SR1, 'SR1');

export const updateSr1: SecantUpdate = (matrix, s, y, Bs) => {
  // The denominator is compared with the sizes of its own terms, which needs no common unit.
  let denominator = 0;
  let terms = 0;
  for (let i = 0; i < s.length; i++) {
    y[i] -= Bs[i];
    denominator += s[i] * y[i];
    terms += Math.abs(s[i]) * (Math.abs(y[i]) + Math.abs(Bs[i]));
  }
  if (Math.abs(denominator) > SKIP_BELOW * terms && Number.isFinite(1 / denominator)) {
    addOuter(1 / denominator, y, matrix);
  }
};
