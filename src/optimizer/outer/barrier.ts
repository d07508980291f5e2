/**
 * Keeps the solve strictly inside the inequalities beyond which f has proved undefined. Each becomes
 * c ≥ θ, for a margin θ that falls to the rounding error of c. Until its multiplier is known, the barrier
 * (θ² / μ)(z − 1 − log z), with z = 2c / θ below 1, holds the point. At c = θ the barrier is zero, so
 * unlike one that bears the whole force, it leaves F well conditioned and the multipliers their digits.
 */

import { type Adjustable, type Constraints, constraintsAt } from '../problem/constraints.js';
import { type ConstraintScaling, reachOf } from './constraint-scaling.js';

/** The first margin is this share of a constraint's span, and each next one this share of the last. */
export const MARGIN_SHARE = 0.1;
/** The last margin, in rounding errors of c. It leaves z two digits. */
export const LAST_MARGIN = 256;

export class Barrier {
  /** Made when it first holds a constraint. */
  term: Adjustable | undefined;
  /** θ, which is 0 for a constraint that it does not hold. */
  readonly margins: Float64Array;
  private share = MARGIN_SHARE;

  constructor(
    private readonly constraints: Constraints,
    private readonly scaling: ConstraintScaling,
  ) {
    this.margins = new Float64Array(constraints.length);
  }

  /** f is undefined at `trial`, so it holds the inequalities crossed from `x`. Returns whether any is new. */
  hold(x: Float64Array, trial: Float64Array): boolean {
    const { constraints, margins } = this;
    const here = constraintsAt(constraints, x);
    const crossed = this.unmetAt(trial).filter((i) => here[i] > 0 && margins[i] === 0);
    for (const i of crossed) margins[i] = this.share * this.scaling.spans[i];
    if (crossed.length > 0) this.term ??= constraints.createBarrier();
    return crossed.length > 0;
  }

  /** Whether the step to `trial` left an inequality from its very edge, where no barrier can begin. */
  leavesEdge(x: Float64Array, trial: Float64Array): boolean {
    const [here, there] = [x, trial].map((point) => constraintsAt(this.constraints, point));
    return this.unmetAt(x).some((i) => here[i] === 0 && there[i] < 0);
  }

  /** f is defined at `x`, so it lets go of the inequalities that are not met there. Returns whether it held any. */
  release(x: Float64Array): boolean {
    const held = this.term ? this.unmetAt(x).filter((i) => this.margins[i] > 0) : [];
    for (const i of held) this.margins[i] = 0;
    return held.length > 0;
  }

  /** Margins far below the largest `residual`, as a share of its span, would jam the steps still to come. */
  narrow(x: Float64Array, sizes: Float64Array, residual: number): void {
    const { constraints, margins, term, scaling } = this;
    if (!term || residual > this.share) return;
    this.share *= MARGIN_SHARE;
    reachOf(constraints, x, sizes).forEach((reach, i) => {
      margins[i] &&= Math.max(this.share * scaling.spans[i], LAST_MARGIN * term.epsilon! * reach);
    });
  }

  apply(mu: Float64Array): void {
    this.term?.adjust(
      this.margins.map((margin) => Number(margin === 0)),
      this.margins.map((margin) => margin && -2 / margin),
      this.margins.map((margin, i) => margin ** 2 / mu[i]),
    );
  }

  /** Adds its part to each of the `multipliers` at `x`. */
  addForces(x: Float64Array, mu: Float64Array, multipliers: Float64Array): void {
    if (!this.term) return;
    constraintsAt(this.constraints, x).forEach((c, i) => {
      const margin = this.margins[i];
      if (c > 0 && 2 * c < margin) multipliers[i] += (margin / mu[i]) * (margin / c - 2);
    });
  }

  private unmetAt(x: Float64Array): number[] {
    const values = constraintsAt(this.constraints, x);
    return [...values.keys()].filter((i) => i >= this.constraints.equalities && values[i] <= 0);
  }
}
