import { dot, multiply } from '../../linalg/vector.js';
import { updateBfgs } from './bfgs.js';
import type { Hessian } from './hessian.js';
import { updateSr1 } from './sr1.js';
import { type MatrixWriter, StoredCurvature } from './stored.js';

/** Measured on likelihoods of 3 to 100 parameters: what a Hessian costs in gradients, for each of its products and at least. */
const GRADIENTS = { perProduct: 0.25, least: 3 };
/** What a step counts for if its curvature was wrong by a factor of e² or more, or had the wrong sign. */
const WORST_MISS = 2;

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
      Math.max(GRADIENTS.perProduct * objective.hessianCost!().products, GRADIENTS.least),
    ),
};

/**
 * A step whose curvature was wrong by a factor of e is taken to have wasted a gradient. The matrix is
 * computed anew once the steps on it have wasted as much as it costs.
 */
class UpdatedCurvature extends StoredCurvature {
  private last?: { x: Float64Array; gradient: Float64Array };
  private wasted = 0;

  constructor(
    size: number,
    fill: MatrixWriter,
    private readonly cost: number,
  ) {
    super(size, fill);
  }

  override moveTo(x: Float64Array, gradient?: Float64Array): void {
    const { last, entries } = this;
    this.last = { x: x.slice(), gradient: gradient!.slice() };
    if (!last || this.pending) return this.renew(x);
    const s = x.map((value, i) => value - last.x[i]);
    const y = gradient!.map((entry, i) => entry - last.gradient[i]);
    const Bs = s.slice();
    multiply(entries, s, Bs);
    const miss = Math.abs(Math.log(dot(s, y) / dot(s, Bs)));
    this.wasted += miss < WORST_MISS ? miss : WORST_MISS;
    if (this.wasted > this.cost) return this.renew(x);
    // BFGS is the steadier, and SR1 serves where the curvature is not positive.
    (dot(s, Bs) > 0 && dot(s, y) > 0 ? updateBfgs : updateSr1)(entries, s, y, Bs);
  }

  private renew(x: Float64Array): void {
    this.pending = x;
    this.wasted = 0;
  }
}
