/** The trust-region engine on flat float64 arrays. It is synchronous and needs no tfjs. */

export { optimize } from './optimize.js';
export { isSuccessful } from './problem/result.js';

export { CGSubspace } from './step/subspace/cg.js';
export { FullSpace } from './step/subspace/full.js';
export { TwoDimSubspace } from './step/subspace/two-dim.js';

export { CauchyTRSolver } from './step/solver/cauchy.js';
export { EigenTRSolver } from './step/solver/eigen.js';

export { BFGS } from './curvature/bfgs.js';
export { ExactHessian } from './curvature/exact.js';
export { GaussNewton } from './curvature/gauss-newton.js';
export { LBFGS } from './curvature/lbfgs.js';
export { SR1 } from './curvature/sr1.js';

export type { Problem } from './loop/driver.js';
export type { Curvature, CurvatureContext, Hessian } from './curvature/hessian.js';
export type { Capabilities, Objective } from './problem/objective.js';
export type { Display, OptimizeOptions } from './loop/options.js';
export type {
  ActiveBound,
  Evaluations,
  Iteration,
  IterationRecord,
  OptimizeResult,
  TerminationReason,
} from './problem/result.js';
export type { Subproblem, TRSolver } from './step/solver/solver.js';
export type { QuadraticModel, Search, Subspace } from './step/subspace/subspace.js';
