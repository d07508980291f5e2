import type { Hessian } from '../curvature/hessian.js';
import type { TRSolver } from '../step/solver/solver.js';
import type { Subspace } from '../step/subspace/subspace.js';
import type { Termination } from './termination.js';
import type { TrustRegion } from './trust-region.js';

export interface Method {
  readonly subspace: Subspace;
  readonly solver?: TRSolver;
  readonly hessian: Hessian;
}

/**
 * The judgement around the loop. `optimize` takes the variables and the tolerances as given, while
 * the model calls choose scales, methods and when to stop. A hook acts through `run.stop`,
 * `run.use` and `run.jumpTo`.
 */
export interface Policy {
  readonly method: Method;
  /** A positive guess at the Hessian's diagonal at the start. */
  guessDiagonal(): Float64Array;
  /** At each new point: sets `run.scale` and `run.noise`. */
  measure(): void;
  /** After each iteration, before a step is sought. */
  reviewPoint?(): void;
  /** When a step has been found, before it is tried. */
  reviewStep?(): void;
  /** May move `run.trial`, whose value is given, to a better point. Returns the value there. */
  correct?(value: number): number;
  /** A tolerance is met. */
  confirm(success: Termination): void;
  /** The loop can get no further. */
  rescue(failure: Termination): void;
}

export type CreatePolicy = (run: TrustRegion) => Policy;
