import { DENSE_LIMIT } from '../../linalg/dense-factorization.js';
import { ExactHessian } from '../curvature/exact.js';
import { GaussNewton } from '../curvature/gauss-newton.js';
import type { OptimizeOptions } from '../loop/options.js';
import type { LoopState, Method } from '../loop/state.js';
import { can } from '../problem/capabilities.js';
import { EigenTRSolver } from '../step/solver/eigen.js';
import { CGSubspace } from '../step/subspace/cg.js';
import { FullSpace } from '../step/subspace/full.js';
import type { Subspace } from '../step/subspace/subspace.js';
import { TwoDimSubspace } from '../step/subspace/two-dim.js';
import { OVERHEAD } from './patience.js';

/** Up to this many products, a whole matrix costs about as much as one solve by conjugate gradients. */
const DENSE_START = { scalar: 50, residuals: 100 };
/** A direct method usually needs about this many steps, so it is tried when CG has cost as much. */
const DIRECT_STEPS = 10;
/** An operation in a factorisation costs roughly this share of one in a product's graph. */
const FACTOR_SPEED = 0.25;
/** Gauss-Newton gives way after this many steps that miss their prediction by this share. */
const MISSES = { steps: 3, share: 0.25 };
/** A step that removes this share of f shows a small residual (Fletcher & Xu 1987). */
const LARGE_GAIN = 0.2;

const FULL = new FullSpace();
const CG = new CGSubspace();
const EXACT = new ExactHessian();
const GAUSS_NEWTON = new GaussNewton();

/** Fills in the parts of the method that the options leave open, and revises them on evidence. */
export class MethodChoice {
  readonly first: Method;
  private misses = 0;
  private productsBefore = 0;
  /** What the current subspace has cost, and what it may, in products. */
  private spent = 0;
  private budget = 0;
  private isOnTrial = false;
  private hasTried = false;

  constructor(
    private readonly run: LoopState,
    private readonly options: OptimizeOptions,
    private readonly hasResiduals: boolean,
  ) {
    const { solver, hessian = hasResiduals ? GAUSS_NEWTON : EXACT } = options;
    const { subspace = solver || this.isSmall() ? FULL : CG } = options;
    this.first = { subspace, hessian, solver };
  }

  private isSmall(): boolean {
    if (this.hasResiduals) return this.run.x.length <= DENSE_START.residuals;
    return this.productsPerMatrix() <= DENSE_START.scalar;
  }

  private productsPerMatrix(): number {
    const { x, objective } = this.run;
    const { hessian = EXACT } = this.options;
    const isKnown = !this.hasResiduals && hessian.isExact && can(objective, 'hessianCost');
    return isKnown ? Math.min(x.length, objective.hessianCost().products) : x.length;
  }

  /** Whether the current method's full step is Newton's or Gauss-Newton's, and so tells the error. */
  get isReliable(): boolean {
    const { subspace, solver, hessian } = this.run.method;
    return (
      (hessian instanceof ExactHessian || hessian instanceof GaussNewton) &&
      (solver === undefined || solver instanceof EigenTRSolver) &&
      (subspace instanceof FullSpace ||
        subspace instanceof CGSubspace ||
        subspace instanceof TwoDimSubspace)
    );
  }

  /** Whether a stall shows that only rounding is left. A plane may just be badly chosen. */
  get isReliableInStall(): boolean {
    return this.isReliable && !(this.run.method.subspace instanceof TwoDimSubspace);
  }

  /** The method with exact curvature, for the rest of the solve. */
  exact(): Method {
    const { run } = this;
    const isDense = run.isDirect ? run.x.length <= DENSE_LIMIT : this.isSmall();
    return { subspace: isDense ? FULL : CG, hessian: EXACT };
  }

  /** Whether Gauss-Newton is running only because nothing else was asked for. */
  get mayLeaveGaussNewton(): boolean {
    return !this.options.hessian && this.run.method.hessian === GAUSS_NEWTON;
  }

  leaveGaussNewton(): Method {
    this.run.warn(
      'Gauss-Newton converged slowly on a large residual, so exact curvature took over.',
    );
    return { ...this.run.method, hessian: EXACT };
  }

  /** A better method, if the last iteration has shown one. Call once after each. */
  revise(): Method | undefined {
    const subspace = !this.options.subspace && this.cheaperSubspace();
    const isSlow = this.mayLeaveGaussNewton && this.run.last.accepted && this.isGaussNewtonSlow();
    const revised = isSlow ? this.leaveGaussNewton() : undefined;
    return subspace ? { ...(revised ?? this.run.method), subspace } : revised;
  }

  /**
   * CG gives way for good when one of its steps costs more than a direct one. If it only takes many
   * steps, the two take turns on budgets that double, so neither wastes more than a few times the
   * cost of the better.
   */
  private cheaperSubspace(): Subspace | undefined {
    const { x, method, evaluations, iterations } = this.run;
    const products = evaluations.hvp - this.productsBefore;
    this.productsBefore = evaluations.hvp;
    const isCG = method.subspace === CG;
    if (x.length > DENSE_LIMIT || !(isCG || this.isOnTrial)) return undefined;
    const direct = this.directCost();
    if (isCG && iterations > 1 && products > direct) {
      this.isOnTrial = false;
      return FULL;
    }
    this.budget ||= DIRECT_STEPS * direct;
    this.spent += isCG ? products : direct;
    // More products than the matrix takes show a condition number that CG cannot cope with.
    const isStuck = isCG && !this.hasTried && iterations > 1 && products > this.productsPerMatrix();
    if (this.spent < this.budget && !isStuck) return undefined;
    this.hasTried = true;
    this.spent = 0;
    this.budget *= 2;
    this.isOnTrial = isCG;
    return isCG ? FULL : CG;
  }

  /** The cost of a direct step, in products: the matrix, and n³ for its factors or 2mn² for QR. */
  private directCost(): number {
    const { x, objective, method } = this.run;
    const n = x.length;
    const { work = 0, rows = n } = can(objective, 'hessianCost') ? objective.hessianCost() : {};
    const factors = n ** 2 * (method.hessian instanceof GaussNewton ? 2 * rows : n);
    const product = work + OVERHEAD.fixed + OVERHEAD.perVariable * n;
    return this.productsPerMatrix() + (FACTOR_SPEED * factors) / product;
  }

  /**
   * A miss counts if f is nearly quadratic along the step, for then the model lacks curvature. A miss
   * of higher order, as in a bending valley, is one that the exact Hessian would make too.
   */
  private isGaussNewtonSlow(): boolean {
    const { ratio, ratioByGradients, actual } = this.run.last;
    const gain = actual / (this.run.fx + actual);
    const miss = Math.abs(1 - ratio);
    if (gain > LARGE_GAIN) this.misses = 0;
    else if (miss > MISSES.share && Math.abs(ratio - ratioByGradients) < miss / 4) this.misses++;
    return this.misses >= MISSES.steps;
  }
}
