/** Whether a point meets its constraints, in no units of theirs, and what to say if it does not. */

import { indexOfLargest, maxAbs } from '../../linalg/vector.js';
import { brief, type Termination } from '../loop/termination.js';
import { constraintName, type Constraints, constraintsAt } from '../problem/constraints.js';
import { reachOf } from './constraint-scaling.js';

/** A message names this many of the constraints whose violation is at least this share of the worst. */
const NAMED = { most: 4, share: 1e-3 };

export class Feasibility {
  /** `spans` holds a size for each constraint, by which they compare. */
  constructor(
    readonly constraints: Constraints,
    private readonly spans: Float64Array,
  ) {}

  violationsAt(x: Float64Array): Float64Array {
    return constraintsAt(this.constraints, x).map((value, i) => this.violation(value, i));
  }

  /**
   * Whether each constraint that is violated at `x`, or is `active`, is zero to its rounding error, or to
   * the effect of changing each variable by this `share` of its size. An entry of `active` is a share for
   * that constraint alone. A minimum of their squares spreads the rounding error of each over its
   * neighbours, which `isPooled` allows for.
   */
  holds(
    x: Float64Array,
    sizes: Float64Array,
    share: number,
    active?: Float64Array,
    isPooled = false,
  ): boolean {
    const { constraints, spans } = this;
    const errors = constraintsAt(constraints, x).map((value, i) =>
      active?.[i] ? Math.abs(value) : this.violation(value, i),
    );
    if (maxAbs(errors) === 0) return true;
    const lengths = sizes.map((size, j) => Math.max(size, Math.abs(x[j])));
    const reach = reachOf(constraints, x, lengths);
    const weights = errors.map((error, i) =>
      error <= Math.max(share, active?.[i] ?? 0) * reach[i] ? 0 : 1 / spans[i],
    );
    if (maxAbs(weights) === 0 || this.isRounding(x, errors, weights)) return true;
    const pooled = errors.map((error, i) => error && 1 / spans[i]);
    return isPooled && this.isRounding(x, errors, pooled);
  }

  private isRounding(x: Float64Array, errors: Float64Array, weights: Float64Array): boolean {
    // If each is within its rounding error e, then Σ c² ≤ Σ |c|e, which is that of ½ Σ c².
    const squares = errors.reduce((sum, error, i) => sum + (weights[i] * error) ** 2, 0);
    const rounding = this.constraints.roundingOfSquares(x, weights);
    return squares <= rounding && rounding < Infinity;
  }

  /** The failure at `x`, where the violations are least. */
  infeasibleAt(x: Float64Array): Termination {
    const { constraints } = this;
    const amounts = this.violationsAt(x);
    const shares = amounts.map((amount, i) => amount / this.spans[i]);
    const named: string[] = [];
    for (const floor = maxAbs(shares) * NAMED.share; named.length < NAMED.most;) {
      const worst = indexOfLargest(shares);
      if (!(shares[worst] > floor)) break;
      named.push(`${constraintName(constraints, worst)} by ${brief(amounts[worst])}`);
      shares[worst] = 0;
    }
    return {
      reason: 'infeasible',
      evidence: `no point was found that meets the constraints, and the nearest violates ${named.join(', ')}`,
      remedy:
        'Check that they agree with each other and with the bounds.' +
        (constraints.isLinear ? '' : ' If they do, start elsewhere or use "starts".'),
    };
  }

  /** The failure if a constraint is not finite at the start. */
  faultAt(start: Float64Array): Termination | undefined {
    const { constraints } = this;
    const values = constraintsAt(constraints, start);
    const index = values.findIndex((value, i) => !Number.isFinite(this.violation(value, i)));
    if (index < 0) return undefined;
    const op = constraints.firstNonFiniteOp(start);
    const fault = `the constraint ${constraintName(constraints, index)} is ${values[index]} at the start`;
    return {
      reason: 'numerical_error',
      evidence: op ? `${fault}, first in the op ${op}` : fault,
      remedy: 'Start where the constraints are finite. They need not be met there.',
    };
  }

  private violation(value: number, index: number): number {
    return index < this.constraints.equalities ? Math.abs(value) : Math.max(-value, 0);
  }
}
