/**
 * A robust loss at a wider scale, which narrows to its own. A convex loss whose scale is far below the
 * residuals is nearly a kink at each point, and the answer for a wider scale is a start from which
 * Newton's method needs few steps (Madsen & Nielsen 1993). A loss that is not convex is nearly least
 * squares at a wide scale, and so lacks the minima that fit only a few points: graduated non-convexity.
 */

import type { WiderLoss } from '../problem/objective.js';
import { NARROWING } from './smoothing.js';
import type { OuterContext, Outcome, InnerProblem, Surrogate } from './surrogate.js';

/** The share of the residuals that a scale takes in. If the loss is not convex, all but the wildest. */
const TAKEN_IN = { convex: 0.5, other: 0.9 };

export class Continuation implements Surrogate {
  private factor = Infinity;
  private largestReduction = 0;
  private readonly sizes: Float64Array;

  /** `last` solves at the loss's own scale. Call `update` first. */
  constructor(
    private readonly context: OuterContext,
    private readonly loss: WiderLoss,
    private readonly last: (from: Float64Array) => Outcome,
    /** Under constraints, the augmented Lagrangian of the wider loss. */
    private readonly constrained?: { start(): Outcome } & Surrogate,
  ) {
    this.sizes = context.driver.state.x.map(Math.abs);
  }

  prepare(): InnerProblem | undefined {
    const { context, loss, sizes, constrained } = this;
    const { driver, options } = context;
    this.largestReduction = 0;
    constrained?.start();
    return (
      constrained?.prepare() ?? { from: driver.point(), surrogate: loss.objective, options, sizes }
    );
  }

  observe(): undefined {
    const { freeReduction } = this.context.driver.state.step;
    this.largestReduction = Math.max(this.largestReduction, freeReduction);
  }

  /** The next stage is about as far from this one as this was from the last. */
  gap(): number {
    return this.largestReduction;
  }

  update(isLast = false): Outcome {
    const { loss } = this;
    const x = this.context.driver.point();
    const quantile = loss.residualQuantile(x, loss.isConvex ? TAKEN_IN.convex : TAKEN_IN.other);
    this.factor = Math.min(this.factor / NARROWING, quantile);
    if (isLast || !(this.factor > 1 && this.factor < Infinity)) return this.last(x);
    loss.widen(this.factor);
    return this;
  }
}
