import { dot, multiply } from '../../linalg/vector.js';
import { updateBfgs } from './bfgs.js';
import type { Hessian } from './hessian.js';
import { updateSr1 } from './sr1.js';
import { type MatrixWriter, StoredCurvature } from './stored.js';

/** A product differentiates both the value and its gradient. */
const GRADIENTS_PER_PRODUCT = 2;

/**
 * For a Hessian that costs several gradients: far from the answer, an exact matrix is soon out of date,
 * and a secant update of it gives steps that are nearly as good. The automatic policy alone chooses it.
 */
export const UPDATED_HESSIAN: Hessian = {
  name: 'UpdatedHessian',
  createCurvature: ({ objective, size }) =>
    new UpdatedCurvature(
      size,
      objective.hessian!.bind(objective),
      GRADIENTS_PER_PRODUCT * objective.hessianCost!().products,
    ),
};

/** The matrix is computed anew once the steps on it have cost as much. */
class UpdatedCurvature extends StoredCurvature {
  private last?: { x: Float64Array; gradient: Float64Array };
  private updates = 0;

  constructor(
    size: number,
    fill: MatrixWriter,
    private readonly lifetime: number,
  ) {
    super(size, fill);
  }

  override moveTo(x: Float64Array, gradient?: Float64Array): void {
    const { last, entries } = this;
    this.last = { x: x.slice(), gradient: gradient!.slice() };
    if (!last || this.pending || ++this.updates > this.lifetime) {
      this.pending = x;
      this.updates = 0;
      return;
    }
    const s = x.map((value, i) => value - last.x[i]);
    const y = gradient!.map((slope, i) => slope - last.gradient[i]);
    const Bs = s.slice();
    multiply(entries, s, Bs);
    // BFGS is the steadier, and SR1 serves where the curvature is not positive.
    (dot(s, Bs) > 0 && dot(s, y) > 0 ? updateBfgs : updateSr1)(entries, s, y, Bs);
  }
}
