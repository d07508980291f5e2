import { addOuter, dot } from '../../linalg/vector.js';
import { brand } from '../problem/brand.js';
import type { Curvature, CurvatureContext, Hessian } from './hessian.js';
import { dampChange, DenseSecantCurvature, type SecantUpdate } from './secant.js';

/** A positive definite approximation from gradients alone, with Powell's damping. */
export class BFGS implements Hessian {
  readonly name = 'BFGS';

  createCurvature(context: CurvatureContext): Curvature {
    return new DenseSecantCurvature(this.name, context, updateBfgs);
  }
}
brand(BFGS, 'BFGS');

export const updateBfgs: SecantUpdate = (matrix, s, y, Bs) => {
  const removed = 1 / dot(s, Bs);
  const added = 1 / dampChange(s, y, Bs);
  if (!(removed > 0 && added > 0 && removed + added < Infinity)) return;
  addOuter(-removed, Bs, matrix);
  addOuter(added, y, matrix);
};
