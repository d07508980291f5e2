import { createRoot, multiplyTransposed, type Root } from '../../linalg/triangular.js';
import { copy } from '../../linalg/vector.js';
import { brand } from '../problem/brand.js';
import { can } from '../problem/capabilities.js';
import type { Objective } from '../problem/objective.js';
import {
  checkDenseSize,
  type Curvature,
  type CurvatureContext,
  declareKind,
  type Hessian,
} from './hessian.js';
import { curvatureFromProducts } from './stored.js';

/** JᵀJ, for half a sum of squared residuals with Jacobian J. It needs first derivatives only. */
export class GaussNewton implements Hessian {
  readonly name = 'GaussNewton';

  createCurvature({ objective, size, dense }: CurvatureContext): Curvature {
    if (can(objective, 'gaussNewtonFactor') && (dense || !can(objective, 'gaussNewtonProduct'))) {
      checkDenseSize('GaussNewton', size, 'an objective that has "gaussNewtonProduct"');
      return new FactoredCurvature(objective, size);
    }
    if (can(objective, 'gaussNewtonProduct')) {
      return curvatureFromProducts(objective.gaussNewtonProduct.bind(objective), size, dense);
    }
    throw new TypeError(
      'GaussNewton needs residuals, and this objective is a plain scalar. Use leastSquares or ' +
        'fit, give the objective "gaussNewtonFactor" or "gaussNewtonProduct", or use ' +
        'new ExactHessian().',
    );
  }
}
declareKind(GaussNewton.prototype.createCurvature, 'jacobian');
brand(GaussNewton, 'GaussNewton');

/** JᵀJ as RᵀR. The gradient is RᵀQᵀr, so one pass over the residuals gives both. */
class FactoredCurvature implements Curvature {
  private current: Root;
  private trial: Root;
  private readonly trialPoint: Float64Array;

  constructor(
    private readonly objective: Objective,
    private readonly n: number,
  ) {
    this.current = createRoot(n);
    this.trial = createRoot(n);
    this.trialPoint = new Float64Array(n).fill(NaN);
  }

  gradient(x: Float64Array, out: Float64Array): void {
    this.factorise(x);
    multiplyTransposed(this.trial.factor, this.trial.projected, out);
  }

  moveTo(x: Float64Array): void {
    let isKnown = true;
    for (let i = 0; i < this.n; i++) isKnown &&= x[i] === this.trialPoint[i];
    if (!isKnown) this.factorise(x);
    const spare = this.current;
    this.current = this.trial;
    this.trial = spare;
    this.trialPoint[0] = NaN;
  }

  private factorise(x: Float64Array): void {
    this.objective.gaussNewtonFactor!(x, this.trial.factor, this.trial.projected);
    copy(x, this.trialPoint);
  }

  root(): Root {
    return this.current;
  }

  times(v: Float64Array, out: Float64Array): void {
    const { n } = this;
    const { factor } = this.current;
    for (let i = 0; i < n; i++) {
      let sum = 0;
      for (let j = i; j < n; j++) sum += factor[i * n + j] * v[j];
      out[i] = sum;
    }
    multiplyTransposed(factor, out, out);
  }

  diagonal(out: Float64Array): void {
    const { n } = this;
    const { factor } = this.current;
    for (let j = 0; j < n; j++) {
      let sum = 0;
      for (let i = 0; i <= j; i++) sum += factor[i * n + j] ** 2;
      out[j] = sum;
    }
  }
}
