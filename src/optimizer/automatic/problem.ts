import type { OptimizeOptions } from '../loop/options.js';
import type { Objective } from '../problem/objective.js';

/** A `ScalarFunction` or a `VectorFunction`, or a wrapper of one. */
export interface SolveFunction extends Objective {
  hvp(x: Float64Array, v: Float64Array, out: Float64Array): void;
  hessian(x: Float64Array, out: Float64Array): void;
  /** The number of residuals, if the value is half their sum of squares. */
  readonly length?: number;
}

/** Solving changes none of these arrays, and does not release `fn`. */
export interface SolveProblem {
  readonly fn: SolveFunction;
  readonly x0: Float64Array;
  /** Equal bounds remove a variable from the problem. */
  readonly lower?: Float64Array;
  readonly upper?: Float64Array;
  /** What messages call each variable. A function spares a large problem the strings. */
  readonly names?: readonly string[] | ((index: number) => string);
}

/** `X` is the type of the point that `onIteration` receives. */
export type SolveOptions<X = Float64Array> = OptimizeOptions<X>;

export type { Solution } from '../loop/driver.js';
