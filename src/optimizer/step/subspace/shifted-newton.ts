import { DenseFactorization } from '../../../linalg/dense-factorization.js';
import type { Factorization } from '../../../linalg/factorization.js';
import type { QuadraticModel } from './subspace.js';

/** A Cholesky pivot below this many rounding errors of its diagonal entry counts as zero. */
export const PIVOT_ERRORS = 8;
/** Columns of a Jacobian that agree to this many rounding errors are taken as dependent. */
export const RANK_ERRORS = 500;

/** Newton's steps on a model whose matrix is shifted. */
export class ShiftedNewton {
  /** −gᵀp for the last step. */
  descent = 0;
  readonly factorization: Factorization;

  constructor(private readonly model: QuadraticModel) {
    this.factorization = model.factorization ?? new DenseFactorization(model);
  }

  /** Returns false if the shifted matrix is not positive definite. */
  solve(shift: number, step: Float64Array): boolean {
    if (!this.factorization.factorize(shift, PIVOT_ERRORS * this.model.epsilon)) return false;
    this.descent = this.factorization.minimize(step);
    return this.descent < Infinity;
  }
}
