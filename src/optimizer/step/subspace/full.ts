import { norm, scaleInto } from '../../../linalg/vector.js';
import { checkDenseSize } from '../../curvature/hessian.js';
import { brand } from '../../problem/brand.js';
import type { Warn } from '../../problem/result.js';
import { EigenTRSolver } from '../solver/eigen.js';
import { type Subproblem, subproblemOf, type TRSolver } from '../solver/solver.js';
import { ShiftedNewton } from './shifted-newton.js';
import type { QuadraticModel, Search, Subspace } from './subspace.js';

/** The radius is itself a guess, so a step within this fraction of it is close enough. */
const LENGTH_TOLERANCE = 0.05;
/** Moré & Sorensen (1983) report under ten. Beyond this, the eigenvalue solver takes over. */
const MAX_SHIFTS = 30;

/** Seeks each step among all the variables. The fewest iterations, at O(n³) for each. */
export class FullSpace implements Subspace {
  readonly name = 'FullSpace';
  readonly dense = true;

  createSearch(model: QuadraticModel, solver: TRSolver | undefined, warn: Warn): Search {
    checkDenseSize(this.name, model.size, 'new CGSubspace()');
    return solver ? new SolverSearch(model, solver, warn) : new FactorSearch(model, warn);
  }
}
brand(FullSpace, 'FullSpace');

/** Hands the whole model to a solver. */
class SolverSearch implements Search {
  private readonly subproblem: Subproblem;

  constructor(
    private readonly model: QuadraticModel,
    solver: TRSolver,
    warn: Warn,
  ) {
    this.subproblem = subproblemOf(solver, model.size, warn);
  }

  prepare(): void {
    this.subproblem.load(this.model.gradient, this.model.matrix());
  }

  solve(radius: number, step: Float64Array): number {
    return this.subproblem.solve(radius, step);
  }
}

/**
 * Solves a definite model with a few triangular factorisations (Moré & Sorensen 1983), at about a
 * tenth of the cost of an eigendecomposition. Any other model goes to `EigenTRSolver`.
 */
class FactorSearch implements Search {
  private readonly newton: ShiftedNewton;
  private readonly newtonStep: Float64Array;
  private newtonLength = 0;
  private newtonDescent = 0;
  /** The shift of the last step on the boundary, as a first guess at the next. */
  private lastShift = 0;
  private isDefinite = false;
  private eigen: Search | undefined;

  constructor(
    private readonly model: QuadraticModel,
    private readonly warn: Warn,
  ) {
    this.newton = new ShiftedNewton(model);
    this.newtonStep = new Float64Array(model.size);
  }

  prepare(): void {
    this.isDefinite = this.newton.solve(0, this.newtonStep);
    this.newtonLength = norm(this.newtonStep);
    this.newtonDescent = this.newton.descent;
    if (!this.isDefinite) this.prepareEigen();
  }

  private prepareEigen(): void {
    this.isDefinite = false;
    this.eigen ??= new SolverSearch(this.model, new EigenTRSolver(), this.warn);
    this.eigen.prepare();
  }

  solve(radius: number, step: Float64Array): number {
    if (this.isDefinite) {
      const reduction = this.solveDefinite(radius, step);
      if (reduction >= 0) return reduction;
      this.prepareEigen();
    }
    return this.eigen!.solve(radius, step);
  }

  /** Newton's method on 1/‖p(shift)‖, kept inside a bracket. Returns NaN if it fails. */
  private solveDefinite(radius: number, step: Float64Array): number {
    const { newton } = this;
    if (this.newtonLength <= radius) {
      scaleInto(1, this.newtonStep, step);
      return this.newtonDescent / 2;
    }
    let low = 0;
    let high = norm(this.model.gradient) / radius;
    let shift = this.lastShift < high ? this.lastShift : 0;
    for (let tries = 0; tries < MAX_SHIFTS && newton.solve(shift, step); tries++) {
      const length = norm(step);
      if (Math.abs(length - radius) <= LENGTH_TOLERANCE * radius) {
        this.lastShift = shift;
        const kept = Math.min(1, radius / length);
        scaleInto(kept, step, step);
        return kept * (newton.descent - (kept * (newton.descent - shift * length * length)) / 2);
      }
      if (length > radius) low = shift;
      else high = shift;
      shift += (length / newton.factorization.inverseNorm(step)) ** 2 * (length / radius - 1);
      // From above the root, Newton's step may overshoot. From zero it never does.
      if (!(shift > low)) shift = tries === 0 && low === 0 ? 0 : between(low, high);
      else if (shift > high) shift = high;
    }
    return NaN;
  }
}

function between(low: number, high: number): number {
  return Math.max(Math.sqrt(low) * Math.sqrt(high), 1e-3 * high);
}
