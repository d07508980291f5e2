import type { KrylovVectors } from '../step/subspace/krylov.js';

/** The matrix DBD + C, for diagonal D and C. The arrays change in place from point to point. */
export interface ScaledOperator {
  /** D. Where it is zero, so is the product, whatever B gives. */
  readonly stretch: Float64Array;
  /** C */
  readonly barrier: Float64Array;
  /** The preconditioner. */
  readonly diagonal: Float64Array;
  /** out = Bv */
  unscaledTimes(v: Float64Array, out: Float64Array): void;
}

/** What a compiled objective offers to make a solve faster. */
export interface SpeedHints {
  /** About how many Hessian-vector products the whole Hessian costs. */
  productsPerHessian(): number;
  /** Whether a Hessian costs so much that a few more steps are a fair price for saving one. */
  isHessianDear(): boolean;
  /** Faster vectors for conjugate gradients, if the size repays them. They last for one solve. */
  createKrylovVectors(operator: ScaledOperator): KrylovVectors | undefined;
}
