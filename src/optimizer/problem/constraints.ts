/** Constraints c(x) = 0 and c(x) ≥ 0, as the engine sees them. */

import type { Objective } from './objective.js';

/**
 * Half the sum of the squares of the residuals max(offset − slope · c, floor), one for each
 * constraint. Those three choose between the constraints themselves, their violations and a penalty.
 */
export interface Constraints extends Objective {
  readonly length: number;
  /** So many come first and must be zero. The others must not be negative. */
  readonly equalities: number;
  readonly isLinear: boolean;
  /** The same with its kinks blended, after `relaxKinks` has found any. */
  readonly relaxed?: { objective: Objective; values(x: Float64Array, out: Float64Array): void };
  adjust(offsets: Float64Array, slopes: Float64Array, floors: Float64Array): void;
  /** The residuals, and their change along `v`. */
  values(x: Float64Array, out: Float64Array): void;
  jvp(x: Float64Array, v: Float64Array, out: Float64Array): void;
  /** Call when a solve ends. */
  release(): void;
}

/** How a solution stands with its constraints. */
export interface ConstraintState {
  /** λ, for the Lagrangian f − Σ λc. An inequality is active if its λ is above 0. */
  readonly multipliers: Float64Array;
  /** μ, with which the solution is an unconstrained minimum of `augmented`. */
  readonly widths: Float64Array;
  /** The gradient of the Lagrangian. */
  readonly gradient: Float64Array;
  /** The most by which a constraint is violated, in its own unit. */
  readonly violation: number;
  /** Whether each is met to half the digits of the arithmetic or better. */
  readonly isFeasible: boolean;
}

/** Its place in a result's `multipliers`. */
export function constraintName({ equalities }: Constraints, index: number): string {
  return index < equalities ? `zero[${index}]` : `nonNegative[${index - equalities}]`;
}

/** Makes the residuals the constraints' own values. */
export function showValues(constraints: Constraints): void {
  const filled = (value: number): Float64Array => new Float64Array(constraints.length).fill(value);
  constraints.adjust(filled(0), filled(-1), filled(-Infinity));
}

/** Makes the value Σ ½μu², where u = λ − c / μ is kept from being negative for an inequality. */
export function showPenalty(
  constraints: Constraints,
  multipliers: Float64Array,
  widths: Float64Array,
): void {
  constraints.adjust(
    multipliers.map((multiplier, i) => multiplier && multiplier * Math.sqrt(widths[i])),
    widths.map((width) => 1 / Math.sqrt(width)),
    widths.map((_, i) => (i < constraints.equalities ? -Infinity : 0)),
  );
}

/** The value by which solutions compare: one that violates its constraints is worse than any other. */
export function meritOf(solution: { fx: number; constraints?: ConstraintState }): number {
  return solution.constraints?.isFeasible === false ? Infinity : solution.fx;
}
