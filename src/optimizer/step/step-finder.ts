import { type BoxMinimum, minimizeInBox } from '../../linalg/box-quadratic.js';
import { DenseFactorization } from '../../linalg/dense-factorization.js';
import { SparseFactorization } from '../../linalg/sparse/factorization.js';
import { dot, maxAbs, norm } from '../../linalg/vector.js';
import { boundAhead, clamp } from '../bounds/box.js';
import { isOnBound } from '../bounds/contact.js';
import { matrixOf } from '../curvature/hessian.js';
import type { Warn } from '../problem/result.js';
import { FeasibleStep } from './feasible-step.js';
import { type ModelView, type Point, ScaledModel } from './scaled-model.js';
import { descendAlong, steepestDirection } from './solver/cauchy.js';
import type { TRSolver } from './solver/solver.js';
import { PIVOT_ERRORS } from './subspace/shifted-newton.js';
import { SPARSE_SPACE } from './subspace/sparse.js';
import type { Search, Subspace } from './subspace/subspace.js';

/** A step at least this share of the radius was limited by it. */
const BOUNDARY = 0.9;
/** A step is blocked by a variable that lets less than this share of it fit in the box. */
const BLOCKED = 0.01;
const MAX_DETOURS = 4;
/** As the radius shrinks after a rejection. A step of which this share fits is kept as it is. */
const NARROWING = 0.25;
/** A wider radius is of no use to a step that the bounds have cut to this share of its promise. */
const CUT_SHORT = 0.1;
/** A solve has settled when steps promise this share of the largest promise so far. */
const SETTLED = 1e-6;
/** Limits of the forcing term. Tighter solves than this do not repay their products. */
const FORCING = { loosest: 0.1, last: 0.03, tightest: 1e-3 };

/** The solution of a subproblem, in the original variables, before the bounds have their say. */
export interface FreeStep {
  readonly free: Readonly<Float64Array>;
  readonly freeReduction: number;
  /** Whether `free` is the model's own minimum, and so estimates the error in x. */
  readonly isFull: boolean;
}

/** The next step to try. */
export interface Proposal extends FreeStep {
  readonly isOnBoundary: boolean;
  /** Whether the radius, more than the bounds, kept the step from promising more. */
  readonly wantsRoom: boolean;
  /** The predicted reduction and the scaled length of the step that stays in the box. */
  readonly reduction: number;
  readonly length: number;
  /** The point at which the model is least, moved into the box, if that takes no further solve. */
  modelMinimum(): Float64Array | undefined;
}

/** Finds the next step to try, from the subproblem's solution to a point inside the box. */
export class StepFinder implements Proposal {
  readonly free: Float64Array;
  freeReduction = 0;
  isFull = false;
  isOnBoundary = false;
  reduction = 0;
  length = 0;
  private readonly model: ScaledModel;
  /** The scaled length of `free`. */
  private freeLength = 0;
  /** The step that stays in the box. */
  private readonly taken: Float64Array;
  private readonly scaled: Float64Array;
  private readonly feasible: FeasibleStep | undefined;
  private detour: Float64Array | undefined;
  private damped: Float64Array | undefined;
  /** The model's minimum within the box, once it has been sought at this point. */
  private inBox: { found: BoxMinimum | undefined } | undefined;
  private search!: Search;
  private isPrepared = false;
  private isCauchy = false;
  private lastSlope = 0;
  private largestReduction = 0;

  constructor(
    private readonly point: Point,
    private readonly warn: Warn,
  ) {
    const n = point.x.length;
    this.model = new ScaledModel(point);
    this.scaled = new Float64Array(n);
    this.free = new Float64Array(n);
    this.taken = point.box.isBounded ? new Float64Array(n) : this.free;
    this.feasible = point.box.isBounded ? new FeasibleStep(point, this.model) : undefined;
  }

  /** Whether steps come from a factorisation, and so solve the subproblem exactly. */
  get isDirect(): boolean {
    return this.model.factorization !== undefined;
  }

  get wantsRoom(): boolean {
    // Among the many bounds of an iterative method, most steps are cut short.
    return this.isOnBoundary && !(this.isDirect && this.reduction < CUT_SHORT * this.freeReduction);
  }

  use(subspace: Subspace, solver: TRSolver | undefined): void {
    const { model } = this;
    if (subspace === SPARSE_SPACE) model.factorization = new SparseFactorization(model);
    else model.factorization = subspace.dense ? new DenseFactorization(model) : undefined;
    this.search = subspace.createSearch(model, solver, this.warn);
    this.invalidate();
  }

  /** Call when the point changes, or after changing the model. */
  invalidate(): void {
    this.isPrepared = false;
    this.inBox = undefined;
  }

  /** Stops steps from ending exactly on a bound. */
  keepInterior(): void {
    if (this.feasible) this.feasible.mayLand = false;
  }

  /** The model at the current point, undamped. */
  currentModel(): ModelView {
    if (!this.isPrepared) this.model.update();
    return this.model;
  }

  propose(radius: number): void {
    if (!this.isPrepared) {
      this.largestReduction = Math.max(this.largestReduction, this.freeReduction);
      this.model.isWary = !this.isDirect && this.freeReduction >= SETTLED * this.largestReduction;
      this.model.update();
      if (!this.isDirect) this.chooseForcing();
      this.search.prepare();
      this.isPrepared = true;
    }
    this.reduction = this.freeReduction = this.solveInto(radius, this.free);
    this.length = this.freeLength = norm(this.scaled);
    this.isOnBoundary = this.length >= BOUNDARY * radius;
    this.isFull = !this.isOnBoundary && !this.isCauchy;
    if (this.feasible) this.makeFeasible(this.feasible, radius);
  }

  /**
   * The step within a radius of 1 on the model with extra `damping`, and with variables that idle on
   * a bound held there. It holds until the next call, and leaves the proposal as it was.
   */
  solveDamped(damping: number): FreeStep {
    const { x, gradient, box } = this.point;
    this.model.update(damping);
    for (let i = 0; i < x.length; i++) {
      if (gradient[i] === 0 && isOnBound(x, box, i)) this.model.hold(i);
    }
    this.model.forcing = FORCING.tightest;
    this.search.prepare();
    const free = (this.damped ??= new Float64Array(x.length));
    const freeReduction = this.solveInto(1, free);
    this.invalidate();
    return { free, freeReduction, isFull: norm(this.scaled) < BOUNDARY && !this.isCauchy };
  }

  modelMinimum(): Float64Array | undefined {
    const { x, box } = this.point;
    const { stretch } = this.model;
    return this.search.minimum?.map((move, i) => clamp(x[i] + stretch[i] * move, box, i));
  }

  /** Writes x + `taken`, and returns whether that differs from x. */
  writeTrial(trial: Float64Array): boolean {
    const { x, box } = this.point;
    const { taken } = this;
    let hasMoved = false;
    for (let i = 0; i < x.length; i++) {
      trial[i] = x[i] + taken[i];
      if (box.isBounded) {
        const bound = boundAhead(box, i, taken[i]);
        trial[i] = taken[i] === bound - x[i] ? bound : clamp(trial[i], box, i);
      }
      hasMoved ||= trial[i] !== x[i];
    }
    return hasMoved;
  }

  /** Solves more tightly as the gradient falls faster (Eisenstat & Walker 1996, choice 2). */
  private chooseForcing(): void {
    const slope = this.model.slope();
    const fall = slope / this.lastSlope;
    const forcing = 0.9 * fall ** 2;
    // The last solve need only bring the error that remains down to the last digit that counts.
    const enough = this.model.epsilon ** 0.8 / (fall * this.freeLength);
    this.model.forcing = Math.max(
      forcing < FORCING.loosest ? forcing : FORCING.loosest,
      enough < FORCING.last ? enough : FORCING.last,
      FORCING.tightest,
    );
    this.lastSlope = slope;
  }

  /** Writes the step in the original variables, and returns its reduction without the barrier. */
  private solveInto(radius: number, step: Float64Array): number {
    const { model, scaled } = this;
    let reduction = this.search.solve(radius, scaled);
    this.isCauchy = !(Number.isFinite(reduction) && norm(scaled) <= 1.001 * radius);
    if (this.isCauchy) {
      this.warn('The subspace gave no usable step, so a Cauchy step was taken.');
      const slope = steepestDirection(model.gradient, scaled);
      reduction = descendAlong(scaled, slope, model.times(scaled, step), radius);
    }
    for (let i = 0; i < step.length; i++) {
      step[i] = model.stretch[i] * scaled[i];
      reduction += (model.barrier[i] * scaled[i] * scaled[i]) / 2;
    }
    return reduction;
  }

  private makeFeasible(feasible: FeasibleStep, radius: number): void {
    const { model, taken, scaled } = this;
    feasible.begin(taken, this.freeLength);
    const room = feasible.enter(this.free, this.freeReduction, radius);
    const meetsBounds = this.isDirect && (room <= 1 || maxAbs(model.barrier) > 0);
    if (meetsBounds && !this.enterBoxMinimum(feasible, radius)) {
      if (this.isOnBoundary && room < 1) this.enterNearer(feasible, radius, room);
      this.enterDetours(feasible, radius);
    }
    this.reduction = feasible.finish();
    for (let i = 0; i < taken.length; i++) scaled[i] = taken[i] / this.point.scale[i];
    this.length = norm(scaled);
  }

  /**
   * A dense model's minimum within the box is a candidate, if it lies within the radius. Returns true if
   * it is exact too, since no other can then do better.
   */
  private enterBoxMinimum(feasible: FeasibleStep, radius: number): boolean {
    const { x, gradient, box, scale, curvature, epsilon } = this.point;
    if (!(this.model.factorization instanceof DenseFactorization)) return false;
    const { found } = (this.inBox ??= {
      found: minimizeInBox(
        {
          matrix: matrixOf(curvature, x.length),
          gradient,
          lower: box.lower.map((bound, i) => bound - x[i]),
          upper: box.upper.map((bound, i) => bound - x[i]),
          tolerance: PIVOT_ERRORS * epsilon,
        },
        curvature.root !== undefined,
      ),
    });
    if (!found) return false;
    if (!(norm(found.step.map((move, i) => move / scale[i])) <= radius)) return false;
    feasible.enterInside(found.step);
    return found.isExact;
  }

  /**
   * Within a radius far wider than the box, a step is mostly along the softest direction, and little
   * of the rest is left when it is cut to fit. So the steps for narrower radii are candidates too.
   */
  private enterNearer(feasible: FeasibleStep, radius: number, room: number): void {
    const step = (this.detour ??= new Float64Array(this.model.size));
    for (let tries = 0; tries < MAX_DETOURS && room < NARROWING; tries++) {
      radius *= NARROWING;
      room = feasible.enterShortened(step, this.solveInto(radius, step));
    }
  }

  /**
   * The scaling guesses from the gradient which bounds matter. On an ill-conditioned model it can
   * guess wrong for dozens of steps, so these candidates let the step itself show which are in the way.
   */
  private enterDetours(feasible: FeasibleStep, radius: number): void {
    const { model } = this;
    const { x, box } = this.point;
    const step = (this.detour ??= new Float64Array(model.size));
    model.update(0, true);
    this.isPrepared = false;
    for (let tries = 0; tries < MAX_DETOURS; tries++) {
      this.search.prepare();
      const reduction = this.solveInto(radius, step);
      // Without the barrier, negative curvature next to a bound promises far too much.
      if (!(reduction < -dot(this.point.gradient, step))) return;
      if (feasible.enterShortened(step, reduction) >= BLOCKED) return;
      for (let i = 0; i < x.length; i++) {
        if (Math.abs(boundAhead(box, i, step[i]) - x[i]) < BLOCKED * Math.abs(step[i]))
          model.hold(i);
      }
    }
  }
}
