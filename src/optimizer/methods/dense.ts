/** The whole matrix, with Cholesky's factor or the R of the Jacobian. */

import { minimizeInBox } from '../../linalg/box-quadratic.js';
import { DENSE_LIMIT, DenseFactorization } from '../../linalg/dense-factorization.js';
import { type Hessian, matrixKindOf, matrixOf } from '../curvature/hessian.js';
import type { Method } from '../loop/method.js';
import type { LoopState } from '../loop/state.js';
import { can, hasResiduals } from '../problem/capabilities.js';
import { FullSpace } from '../step/subspace/full.js';
import { PIVOT_ERRORS } from '../step/subspace/shifted-newton.js';
import { FACTOR_SPEED, inProducts, KRYLOV_STEP, NEWTON_STEPS } from './costs.js';
import { secondOrderCorrection } from './second-order-correction.js';

export const DENSE: Method = {
  subspace: new FullSpace(),
  createCurvature: (hessian, context) => hessian.createCurvature({ ...context, dense: true }),
  createFactorization: (model) => new DenseFactorization(model),
  createAccelerator: secondOrderCorrection,
  stepCap: () => 1,
  extrapolates: false,
  opensWide: false,

  minimizeInBox: ({ x, gradient, box, curvature, epsilon }) =>
    minimizeInBox(
      {
        matrix: matrixOf(curvature, x.length),
        gradient,
        lower: box.lower.map((bound, i) => bound - x[i]),
        upper: box.upper.map((bound, i) => bound - x[i]),
        tolerance: PIVOT_ERRORS * epsilon,
      },
      curvature.root !== undefined,
    ),

  openingCost(run, hessian) {
    const { objective, x } = run;
    const n = x.length;
    // Conjugate gradients take more steps on JᵀJ, whose condition number is that of J squared.
    if (matrixCost(run, hessian) <= KRYLOV_STEP / (hasResiduals(objective) ? 1 : 2)) return 0;
    if (matrixKindOf(hessian) !== 'jacobian' || !can(objective, 'hessianCost')) return Infinity;
    const { jacobian, rows } = objective.hessianCost();
    if (!jacobian || n > DENSE_LIMIT) return Infinity;
    // One pass gives JᵀJ.
    const matrix = n * jacobian.columnWork + (FACTOR_SPEED * rows * n ** 2) / 2;
    return inProducts(run, matrix / (jacobian.isConstant ? NEWTON_STEPS : 1) + n ** 3);
  },

  /** The matrix, and n³ for its factors or 2mn² for QR. */
  stepCost(run, hessian) {
    const { objective, x } = run;
    const n = x.length;
    if (n > DENSE_LIMIT) return Infinity;
    const { rows = n } = can(objective, 'hessianCost') ? objective.hessianCost() : {};
    const factors = n ** 2 * (matrixKindOf(hessian) === 'jacobian' ? 2 * rows : n);
    return matrixCost(run, hessian) + inProducts(run, FACTOR_SPEED * factors);
  },
};

export function matrixCost({ x, objective }: LoopState, hessian: Hessian): number {
  const isKnown = !hasResiduals(objective) && hessian.isExact && can(objective, 'hessianCost');
  return isKnown ? Math.min(x.length, objective.hessianCost().products) : x.length;
}
