/** The trust-region engine on flat float64 arrays. It is synchronous and needs no tfjs. */

export { optimize } from './optimize.js';
export { isSuccessful } from './result.js';

export { CGSubspace } from './subspace/cg.js';
export { FullSpace } from './subspace/full.js';
export { TwoDimSubspace } from './subspace/two-dim.js';

export { CauchyTRSolver } from './solver/cauchy.js';
export { EigenTRSolver } from './solver/eigen.js';

export { BFGS } from './hessian/bfgs.js';
export { ExactHessian } from './hessian/exact.js';
export { GaussNewton } from './hessian/gauss-newton.js';
export { LBFGS } from './hessian/lbfgs.js';
export { SR1 } from './hessian/sr1.js';

export type { Problem } from './driver.js';
export type { Curvature, CurvatureContext, Hessian } from './hessian/hessian.js';
export type { Objective } from './objective.js';
export type { Display, OptimizeOptions } from './options.js';
export type {
  ActiveBound,
  Evaluations,
  Iteration,
  IterationRecord,
  OptimizeResult,
  TerminationReason,
} from './result.js';
export type { Subproblem, TRSolver } from './solver/solver.js';
export type { QuadraticModel, Search, Subspace } from './subspace/subspace.js';
