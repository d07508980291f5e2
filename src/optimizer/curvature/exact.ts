import { brand } from '../problem/brand.js';
import { can } from '../problem/capabilities.js';
import {
  checkDenseSize,
  type Curvature,
  type CurvatureContext,
  declareKind,
  type Hessian,
} from './hessian.js';
import { curvatureFromProducts, StoredCurvature } from './stored.js';

/** The objective's own second derivatives, from its `hessian` or its `hvp`. */
export class ExactHessian implements Hessian {
  readonly name = 'ExactHessian';
  readonly isExact = true;

  createCurvature({ objective, size, dense }: CurvatureContext): Curvature {
    if (can(objective, 'hessian') && (dense || !can(objective, 'hvp'))) {
      checkDenseSize('ExactHessian without "hvp"', size, 'an objective that has "hvp"');
      return new StoredCurvature(size, objective.hessian.bind(objective));
    }
    if (can(objective, 'hvp')) {
      return curvatureFromProducts(objective.hvp.bind(objective), size, dense);
    }
    throw new TypeError(
      'ExactHessian needs an objective with "hessian" or "hvp", and this one has neither. ' +
        'Add one, or use new BFGS().',
    );
  }
}
declareKind(ExactHessian.prototype.createCurvature, 'hessian');
brand(ExactHessian, 'ExactHessian');
