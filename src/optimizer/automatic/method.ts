import { DENSE_LIMIT } from '../../linalg/dense-factorization.js';
import { ExactHessian } from '../curvature/exact.js';
import { GaussNewton } from '../curvature/gauss-newton.js';
import type { Hessian } from '../curvature/hessian.js';
import { UPDATED_HESSIAN } from '../curvature/updated.js';
import { can } from '../problem/capabilities.js';
import type { OptimizeOptions } from '../loop/options.js';
import type { LoopState, Method } from '../loop/state.js';
import { EigenTRSolver } from '../step/solver/eigen.js';
import { CGSubspace } from '../step/subspace/cg.js';
import { FullSpace } from '../step/subspace/full.js';
import { SPARSE_SPACE } from '../step/subspace/sparse.js';
import type { Subspace } from '../step/subspace/subspace.js';
import { TwoDimSubspace } from '../step/subspace/two-dim.js';
import { DIRECT_STEPS, StepCosts } from './step-costs.js';

/** Up to this many products, a whole matrix costs about as much as one solve by conjugate gradients. */
const DENSE_START = { scalar: 50, residuals: 100 };
/** The operations that take a few hundredths of a second. */
const SLIGHT_WORK = 5e7;
/**
 * Residuals have their pattern found at the start, since the standard errors will need it too, if that
 * is slight work or takes no more than these products.
 */
const EARLY_ANALYSIS = 100;
/** Otherwise it is found before a dense step, or once it would cost this share of a step of CG, or of the iterations so far. */
const ANALYSIS_SHARE = 0.25;
/** Measured: what an iteration costs apart from its products. */
const ITERATION_PRODUCTS = 8;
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
  /** The Gauss-Newton method that was left for its misses. */
  private abandoned: Method | undefined;
  private hasReturned = false;
  private productsBefore = 0;
  /** What the current subspace has cost, in products. */
  private spent = 0;
  private turns = 0;
  /** The direct subspace that CG last took over from. */
  private rival: Subspace | undefined;
  private isOnTrial = false;
  /** What the steps on a nearly singular sparse factor have cost. */
  private spentInDoubt = 0;
  private readonly costs: StepCosts;

  constructor(
    private readonly run: LoopState,
    private readonly options: OptimizeOptions,
    private readonly hasResiduals: boolean,
  ) {
    const { solver, hessian = hasResiduals ? GAUSS_NEWTON : EXACT } = options;
    this.costs = new StepCosts(run, hasResiduals);
    const { subspace = solver || this.isSmall() ? FULL : this.largeStart(hessian) } = options;
    const updates = subspace === FULL && !solver && !options.hessian && this.isHessianDear();
    this.first = { subspace, hessian: updates ? UPDATED_HESSIAN : hessian, solver };
  }

  private isSmall(): boolean {
    if (this.hasResiduals) return this.run.x.length <= DENSE_START.residuals;
    return this.costs.matrix(this.options.hessian ?? EXACT) <= DENSE_START.scalar;
  }

  private isHessianDear(): boolean {
    const { objective } = this.run;
    if (this.hasResiduals || !can(objective, 'hessian') || !can(objective, 'hessianCost'))
      return false;
    return objective.hessianCost().isDear;
  }

  private largeStart(hessian: Hessian): Subspace {
    const { costs } = this;
    // As many equations as unknowns are seldom well conditioned.
    const isWorthIt =
      costs.isSquare || costs.analysis <= SLIGHT_WORK / costs.product + EARLY_ANALYSIS;
    const looks = this.hasResiduals && isWorthIt;
    if (looks && costs.sparse(hessian) <= DENSE_START.residuals) return SPARSE_SPACE;
    return hessian === GAUSS_NEWTON && costs.normalEquations <= DENSE_START.residuals ? FULL : CG;
  }

  /** Whether the current method's full step is Newton's or Gauss-Newton's, and so tells the error. */
  get isReliable(): boolean {
    const { subspace, solver, hessian } = this.run.method;
    return (
      (hessian instanceof ExactHessian || hessian instanceof GaussNewton) &&
      (solver === undefined || solver instanceof EigenTRSolver) &&
      (subspace === SPARSE_SPACE ||
        subspace instanceof FullSpace ||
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
    if (run.method.subspace === SPARSE_SPACE) return this.afterSparse();
    const isDense = run.isDirect ? run.x.length <= DENSE_LIMIT : this.isSmall();
    return { subspace: isDense ? FULL : CG, hessian: EXACT };
  }

  /** The Hessian of a sum of squares may be fuller than JᵀJ. */
  private afterSparse(): Method {
    const { costs, run } = this;
    const isCheap = costs.sparse(EXACT) <= DIRECT_STEPS * costs.sparse(run.method.hessian);
    return { subspace: isCheap ? SPARSE_SPACE : CG, hessian: EXACT };
  }

  /** CG may have overlooked the soft directions that made it take turns, so its rival has the last word. */
  backToDirect(): Method | undefined {
    const { rival, run } = this;
    if (!rival || run.method.subspace !== CG) return undefined;
    if (rival === SPARSE_SPACE && this.costs.sparse(run.method.hessian) === Infinity)
      return undefined;
    this.isOnTrial = false;
    this.spent = 0;
    return { ...run.method, subspace: rival };
  }

  /** Whether secant updates stand in for exact Hessians, which then take over as a matter of course. */
  get isSavingHessians(): boolean {
    return this.run.method.hessian === UPDATED_HESSIAN;
  }

  /** Whether conjugate gradients are at work, and the caller has not said how steps are to be found or limited. */
  get mayUseSecants(): boolean {
    const { hessian, maxRadius, maxRejections } = this.options;
    const isFree = !hessian && maxRadius === undefined && maxRejections === undefined;
    return isFree && this.run.method.subspace === CG;
  }

  /** Whether Gauss-Newton is running only because nothing else was asked for. */
  get mayLeaveGaussNewton(): boolean {
    return !this.options.hessian && this.run.method.hessian === GAUSS_NEWTON;
  }

  leaveGaussNewton(): Method {
    this.run.warn(
      'Gauss-Newton converged slowly on a large residual, so exact curvature took over.',
    );
    const { method } = this.run;
    return method.subspace === SPARSE_SPACE ? this.afterSparse() : { ...method, hessian: EXACT };
  }

  /** A better method, if the last iteration has shown one. Call once after each. */
  revise(): Method | undefined {
    const { last, fx, startValue, epsilon } = this.run;
    if (this.isSavingHessians) {
      // From here one exact Hessian serves for all the remaining steps.
      const isNear = last.wasFull && last.predicted <= Math.cbrt(epsilon) * (startValue - fx);
      return isNear ? this.exact() : undefined;
    }
    const earlier = this.backToGaussNewton();
    if (earlier) return earlier;
    // A miss on a nearly singular sparse model is the factor's, and a Hessian has fewer digits still.
    const mayLeave = this.mayLeaveGaussNewton && this.spentInDoubt === 0;
    const isSlow = mayLeave && this.run.last.accepted && this.isGaussNewtonSlow();
    if (isSlow) this.abandoned = this.run.method;
    const method = isSlow ? this.leaveGaussNewton() : this.run.method;
    const subspace = !this.options.subspace && this.cheaperSubspace(method);
    return subspace ? { ...method, subspace } : isSlow ? method : undefined;
  }

  /** Where Hessians are dear, Gauss-Newton has a second turn if the residual proves small after all. */
  private backToGaussNewton(): Method | undefined {
    const { abandoned, run } = this;
    if (!abandoned || this.hasReturned || !run.last.accepted || !this.hasGainedMuch())
      return undefined;
    if (
      abandoned.subspace !== FULL ||
      !can(run.objective, 'hessianCost') ||
      !run.objective.hessianCost().isDear
    )
      return undefined;
    this.hasReturned = true;
    this.misses = 0;
    return abandoned;
  }

  private hasGainedMuch(): boolean {
    const { last, fx } = this.run;
    return last.actual / (fx + last.actual) > LARGE_GAIN;
  }

  /**
   * CG gives way for good when one of its steps costs more than a direct one. If it only takes many
   * steps, the two take turns on budgets that double, so neither wastes more than a few times the
   * cost of the better.
   */
  private cheaperSubspace({ subspace, hessian }: Method): Subspace | undefined {
    const { costs } = this;
    const { evaluations, iterations } = this.run;
    const products = evaluations.hvp - this.productsBefore;
    this.productsBefore = evaluations.hvp;
    if (subspace === SPARSE_SPACE && this.isInDoubt()) {
      this.isOnTrial = true;
      this.spentInDoubt += costs.sparse(hessian);
      // Dense QR keeps the digits that JᵀJ loses, which is worth slight work at once. A dense Hessian has no more.
      const allowance = hessian.isExact ? 0 : SLIGHT_WORK / costs.product;
      if (this.spentInDoubt + allowance >= costs.dense(hessian)) return FULL;
    }
    const isCG = subspace === CG;
    if (!(isCG || this.isOnTrial)) return undefined;
    // More products than the matrix takes show a condition number that CG cannot cope with.
    const isStuck = isCG && this.turns === 0 && iterations > 1 && products > costs.matrix(hessian);
    const dense = costs.dense(hessian);
    const step = Math.max(
      products,
      evaluations.hvp / DIRECT_STEPS,
      ITERATION_PRODUCTS * iterations,
    );
    const looks = !isCG || isStuck || step >= Math.min(costs.analysis / ANALYSIS_SHARE, dense);
    const sparse = looks && this.spentInDoubt < dense ? costs.sparse(hessian) : Infinity;
    const direct = Math.min(dense, sparse);
    const cheapest = sparse < dense ? SPARSE_SPACE : FULL;
    const isTrusted = cheapest === FULL || this.spentInDoubt === 0;
    if (isCG && iterations > 1 && products > direct && isTrusted) {
      this.isOnTrial = false;
      return cheapest;
    }
    this.spent += isCG ? products : direct;
    const isDue = isStuck || this.spent >= DIRECT_STEPS * direct * 2 ** this.turns;
    if (!isDue || direct === Infinity) return undefined;
    this.spent = 0;
    this.turns++;
    this.isOnTrial = isCG;
    if (!isCG) this.rival = subspace;
    return isCG ? cheapest : CG;
  }

  /**
   * A sparse factor cannot resolve the softest directions of a nearly singular model, and its steps along
   * them crawl. So it takes turns with CG, and gives way to a dense one once it has cost as much.
   */
  private isInDoubt(): boolean {
    const { last } = this.run;
    return last.accepted && last.wasFull && this.run.model().isNearlySingular();
  }

  /**
   * A miss counts if f is nearly quadratic along the step, for then the model lacks curvature. A miss
   * of higher order, as in a bending valley, is one that the exact Hessian would make too.
   */
  private isGaussNewtonSlow(): boolean {
    const { ratio, ratioByGradients } = this.run.last;
    const miss = Math.abs(1 - ratio);
    if (this.hasGainedMuch()) this.misses = 0;
    else if (miss > MISSES.share && Math.abs(ratio - ratioByGradients) < miss / 4) this.misses++;
    return this.misses >= MISSES.steps;
  }
}
