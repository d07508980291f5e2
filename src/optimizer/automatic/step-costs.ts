import { DENSE_LIMIT } from '../../linalg/dense-factorization.js';
import { structureOf } from '../../linalg/sparse/structure.js';
import { ExactHessian } from '../curvature/exact.js';
import { GaussNewton } from '../curvature/gauss-newton.js';
import type { Hessian } from '../curvature/hessian.js';
import type { LoopState } from '../loop/state.js';
import { can } from '../problem/capabilities.js';
import { OVERHEAD } from './patience.js';

/** An operation in a factorisation costs roughly this share of one in a product's graph. */
const FACTOR_SPEED = 0.25;
/** Measured: the operations that each entry of a sparse factor costs in a step, to load it and in solves. */
const PER_FACTOR_ENTRY = 12;
/** Measured: the operations that find a pattern and order it, for each variable and each one of a product. */
const ANALYSIS = { perVariable: 4000, perOperation: 30 };
/** A direct method usually needs about this many steps. */
export const DIRECT_STEPS = 10;
/** Next to bounds, a direct step tries detours, each with a factorisation. */
const FACTORS_WITH_BOUNDS = 3;

/** What a step of each direct method would cost, in Hessian-vector products. */
export class StepCosts {
  constructor(
    private readonly run: LoopState,
    private readonly hasResiduals: boolean,
  ) {}

  private get work(): number {
    const { objective } = this.run;
    return can(objective, 'hessianCost') ? objective.hessianCost().work : 0;
  }

  get isSquare(): boolean {
    const { objective, x } = this.run;
    return can(objective, 'hessianCost') && objective.hessianCost().rows === x.length;
  }

  /** The operations in one product. */
  get product(): number {
    return this.work + OVERHEAD.fixed + OVERHEAD.perVariable * this.run.x.length;
  }

  /** The cost, paid once, of learning what `sparse` is. */
  get analysis(): number {
    const { perVariable, perOperation } = ANALYSIS;
    return (perVariable * this.run.x.length + perOperation * this.work) / this.product;
  }

  /** The whole matrix. */
  matrix(hessian: Hessian): number {
    const { x, objective } = this.run;
    const isKnown = !this.hasResiduals && hessian.isExact && can(objective, 'hessianCost');
    return isKnown ? Math.min(x.length, objective.hessianCost().products) : x.length;
  }

  /** JᵀJ and its factor, where one pass gives them. */
  get normalEquations(): number {
    const { x, objective } = this.run;
    const n = x.length;
    if (!can(objective, 'hessianCost')) return Infinity;
    const { jacobian, rows } = objective.hessianCost();
    if (!jacobian) return Infinity;
    const matrix = n * jacobian.columnWork + (FACTOR_SPEED * rows * n ** 2) / 2;
    return (matrix / (jacobian.isConstant ? DIRECT_STEPS : 1) + n ** 3) / this.product;
  }

  /** The matrix, and n³ for its factors or 2mn² for QR. */
  dense(hessian: Hessian): number {
    const { x, objective } = this.run;
    const n = x.length;
    if (n > DENSE_LIMIT) return Infinity;
    const { rows = n } = can(objective, 'hessianCost') ? objective.hessianCost() : {};
    const factors = n ** 2 * (hessian instanceof GaussNewton ? 2 * rows : n);
    return this.matrix(hessian) + (FACTOR_SPEED * factors) / this.product;
  }

  sparse(hessian: Hessian): number {
    const { objective, box } = this.run;
    // A subclass may compute another matrix.
    const isExact = hessian.constructor === ExactHessian;
    const isKnown = isExact || (hessian.constructor === GaussNewton && can(objective, 'jvp'));
    if (!isKnown || !can(objective, 'sparsity')) return Infinity;
    const kind = isExact ? 'hessian' : 'jacobian';
    const structure = structureOf(kind, objective.sparsity(kind));
    if (!structure) return Infinity;
    const { operations, entries } = structure.cost;
    const factor = FACTOR_SPEED * operations + PER_FACTOR_ENTRY * entries;
    return structure.products + ((box.isBounded ? FACTORS_WITH_BOUNDS : 1) * factor) / this.product;
  }
}
