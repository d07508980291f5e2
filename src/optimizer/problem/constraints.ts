/** Constraints c(x) = 0 and c(x) ≥ 0, as the engine sees them. */

import type { Objective } from './objective.js';

export interface Constraints {
  readonly length: number;
  /** So many come first and must be zero. The others must not be negative. */
  readonly equalities: number;
  readonly isLinear: boolean;
  values(x: Float64Array, out: Float64Array): void;
  /** Their change along `v`. */
  jvp(x: Float64Array, v: Float64Array, out: Float64Array): void;
  /** The gradient of Σ weight · c. */
  vjp(x: Float64Array, weights: Float64Array, out: Float64Array): void;
  /** A bound on the rounding error of ½ Σ (weight · c)². */
  roundingOfSquares(x: Float64Array, weights: Float64Array): number;
  firstNonFiniteOp(x: Float64Array): string | undefined;
  /** It lasts until `release`, which ends a solve. */
  createPenalty(): Penalty;
  /** Σ weight · (z − 1 − log z), where z = min(offset − slope · c, 1). The weights take the floors' place. */
  createBarrier(): Adjustable;
  release(): void;
}

export interface Adjustable extends Objective {
  adjust(offsets: Float64Array, slopes: Float64Array, floors: Float64Array): void;
}

/** Half the sum of the squares of the residuals max(offset − slope · c, floor). */
export interface Penalty extends Adjustable {
  /** The residuals. */
  values(x: Float64Array, out: Float64Array): void;
  /** The same with its kinks smoothed, once `relaxKinks` has found any. */
  readonly relaxed?: Pick<Penalty, 'values'> & { readonly objective: Objective };
}

/** How a solution stands with its constraints. */
export interface ConstraintState {
  /** λ, for the Lagrangian f − Σ λc. An inequality is active if its λ is above 0. */
  readonly multipliers: Float64Array;
  /** The penalty parameters μ with which the solution is a free minimum of f plus its penalty. */
  readonly mu: Float64Array;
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

export function constraintsAt(constraints: Constraints, x: Float64Array): Float64Array {
  const values = new Float64Array(constraints.length);
  constraints.values(x, values);
  return values;
}

/** Makes the penalty Σ ½μu², where u = λ − c / μ is kept from being negative for an inequality. */
export function adjustPenalty(
  penalty: Penalty,
  { equalities }: Constraints,
  { multipliers, mu }: Pick<ConstraintState, 'multipliers' | 'mu'>,
): void {
  penalty.adjust(
    multipliers.map((multiplier, i) => multiplier * Math.sqrt(mu[i])),
    mu.map((value) => 1 / Math.sqrt(value)),
    mu.map((_, i) => (i < equalities ? -Infinity : 0)),
  );
}

/** The value by which solutions compare: one that violates its constraints is worse than any other. */
export function meritOf(solution: { fx: number; constraints?: ConstraintState }): number {
  return solution.constraints?.isFeasible === false ? Infinity : solution.fx;
}
