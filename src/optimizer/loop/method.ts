import type { Curvature, CurvatureContext, Hessian } from '../curvature/hessian.js';
import type { TRSolver } from '../step/solver/solver.js';
import type { StepMethod } from '../step/step-finder.js';
import type { Subspace } from '../step/subspace/subspace.js';
import type { Accelerator } from './policy.js';
import type { LoopState } from './state.js';

/** How the model is stored and solved: dense, sparse or Krylov. Costs are in Hessian-vector products. */
export interface Method extends StepMethod {
  /** Where it seeks its steps, unless the caller names a subspace. */
  readonly subspace: Subspace;
  createCurvature(hessian: Hessian, context: Omit<CurvatureContext, 'dense'>): Curvature;
  createAccelerator(run: LoopState): Accelerator;
  /** A unit of the trust region moves none of `count` variables by more than this many times the usual share of its size. */
  stepCap(count: number): number;
  /** Whether a solve should spare it the last step, which would only measure the error. */
  readonly extrapolates: boolean;
  /** Whether a start of zeros, which shows no sizes, gets Gauss-Newton's step however long it is. */
  readonly opensWide: boolean;
  /** What a solve's first step costs. It need only be right if that is less than `toBeat`. */
  openingCost(run: LoopState, hessian: Hessian, toBeat: number): number;
  /** What a step costs, or Infinity if that cannot be told beforehand. `budget` is what finding out may cost. */
  stepCost(run: LoopState, hessian: Hessian, budget: number): number;
  /** Whether rounding keeps its factor from resolving the current model. */
  isInDoubt?(run: LoopState): boolean;
}

/** The parts that find a step. */
export interface Strategy {
  readonly method: Method;
  readonly subspace: Subspace;
  readonly solver?: TRSolver;
  readonly hessian: Hessian;
}
