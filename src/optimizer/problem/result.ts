/** What a solve reports, while it runs and when it ends. */

export const TERMINATION_REASONS = [
  'gtol',
  'ftol',
  'xtol',
  'maxiter',
  'stagnation',
  'tr_radius_too_small',
  'numerical_error',
  'maxtime',
  'aborted',
] as const;

/** Why a solve ended. The first three are successes. */
export type TerminationReason = (typeof TERMINATION_REASONS)[number];

export const CONSTRAINED_REASONS = [...TERMINATION_REASONS, 'infeasible'] as const;

/** Why a solve with `constraints` ended. */
export type ConstrainedReason = (typeof CONSTRAINED_REASONS)[number];

/** Adds a line to the result's `warnings`. Repeats are dropped. */
export type Warn = (warning: string) => void;

/** One trial step. Iteration 0 is the start. */
export interface IterationRecord {
  readonly iteration: number;
  /** The value at the current point, which a rejected step leaves as it was. */
  readonly fx: number;
  /** The largest gradient entry, leaving out those that only push a variable against its bound. */
  readonly gradientNorm: number;
  /** The length of the trial step, in the units of `radius`. */
  readonly stepNorm: number;
  /** The radius for the next step. */
  readonly radius: number;
  /** Actual over predicted reduction. */
  readonly ratio: number;
  readonly accepted: boolean;
}

/** What `onIteration` receives. */
export interface Iteration<X = Float64Array> extends IterationRecord {
  /** A copy of the current point. */
  readonly x: X;
}

/** How often each part of the objective was computed. */
export interface Evaluations {
  value: number;
  gradient: number;
  /** Whole Hessians and Gauss-Newton factors. */
  hessian: number;
  /** Hessian-vector and Gauss-Newton products. */
  hvp: number;
}

/** A variable that ends on one of its bounds. */
export interface ActiveBound {
  readonly index: number;
  readonly side: 'lower' | 'upper';
}

/** What `optimize` returns: the best point, and how the solve went. */
export interface OptimizeResult {
  /** The answer, or after a failure the best point found. */
  readonly x: Float64Array;
  readonly fx: number;
  readonly gradient: Float64Array;
  readonly success: boolean;
  readonly terminationReason: TerminationReason;
  readonly message: string;
  /** Trial steps, accepted or not. */
  readonly iterations: number;
  readonly evaluations: Evaluations;
  /** The variables that end on a bound. Those removed by equal bounds are not listed. */
  readonly activeBounds: readonly ActiveBound[];
  readonly warnings: readonly string[];
  /** The names of the parts that took the last step, and why those changed during the solve, if they did. */
  readonly method: {
    readonly subspace: string;
    readonly hessian: string;
    readonly notes?: readonly string[];
  };
  readonly history: readonly IterationRecord[];
}

export function isConvergence(reason: ConstrainedReason): boolean {
  return reason === 'gtol' || reason === 'ftol' || reason === 'xtol';
}

/** Whether a solve met one of its convergence tests. */
export function isSuccessful(result: { readonly success: boolean }): boolean {
  return result.success;
}

/** Whether a limit or the caller ended the solve, and not the problem. */
export function isLimit(reason: ConstrainedReason): boolean {
  return reason === 'maxiter' || reason === 'maxtime' || reason === 'aborted';
}
