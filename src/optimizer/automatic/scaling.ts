/**
 * Measures of size that do not depend on the units of the variables or of the objective.
 *
 * With the weight wᵢ = √|Bᵢᵢ|, the product wᵢxᵢ has the unit of √f for every variable. The length
 * of that vector, or the length of the way still to go if that is more, is the problem's span.
 * A step of 1 in the trust region moves a variable by span / wᵢ (as in Moré 1978), but by no more
 * than a share of its own size. The cap keeps a variable that hardly matters yet, such as
 * the rate of an exponential that has died out, from being thrown to where it never matters again.
 */

import { boundAhead } from '../bounds/box.js';
import type { Measures } from '../loop/policy.js';
import type { LoopState } from '../loop/state.js';

/** At a cap of 1, perturbed NIST starts end at another minimum three times as often. */
export const CAP = 0.3;
/** The share of a past weight or size that is remembered at each new point. */
const WEIGHT_MEMORY = 0.7;
export const SIZE_MEMORY = 0.7;
/** A start that makes less than this share of the span may be a stand-in for zero. */
const NEGLIGIBLE = 1e-3;
const MAX_START_PROBES = 20;

export class Scaling implements Measures {
  readonly scale: Float64Array;
  noise = 0;
  shortStepNoise = 0;
  /** The largest magnitude that each variable has had, or its natural size if it began at zero. */
  readonly largest: Float64Array;
  /** ‖w ∘ x‖ */
  extent = 0;
  span = 0;
  /** What is left of f when the variables fall from `largest` to the rounding error of `largest`. */
  residue = 0;
  /** Far less again: a floor under the noise, which is zero at an answer of zero. */
  negligible = 0;
  private readonly weights: Float64Array;
  private readonly sizes: Float64Array;
  /** Relative errors: of a long sum, and of one whose terms cancel unseen. */
  readonly sumError: number;
  private readonly hiddenError: number;
  private longestSpan = 0;
  private isFirstPoint = true;

  constructor(
    private readonly run: LoopState,
    readonly hasResiduals: boolean,
    /** Sizes that the variables are known to take, however small they are now. */
    private readonly knownSizes?: Float64Array,
  ) {
    this.sumError = run.epsilon ** 0.8;
    this.hiddenError = Math.cbrt(run.epsilon);
    this.scale = new Float64Array(run.x.length);
    this.largest = new Float64Array(run.x.length);
    this.weights = new Float64Array(run.x.length);
    this.sizes = new Float64Array(run.x.length);
  }

  /** Measures the current point. */
  update(): void {
    const { run, weights, sizes, largest, scale } = this;
    const { x, hessianDiagonal } = run;
    this.measureSpan();
    if (this.isFirstPoint) this.sizeTinyStarts();
    this.isFirstPoint = false;

    // Among the many variables of a sparse method, the cap is on their root mean square.
    const share = run.method.subspace.dense ? CAP : CAP * Math.sqrt(x.length);
    const { isDirect } = run;
    let reach = 0;
    for (let i = 0; i < x.length; i++) {
      const natural = this.span / weights[i];
      sizes[i] = Math.max(Math.abs(x[i]), SIZE_MEMORY * sizes[i], this.knownSizes?.[i] ?? 0);
      if (sizes[i] === 0 && natural < Infinity) sizes[i] = natural;
      largest[i] = Math.max(largest[i], sizes[i]);
      // Nothing shows the unit of a variable that is at zero and has no curvature.
      const cap = sizes[i] > 0 ? share * sizes[i] : 1;
      scale[i] = isDirect || natural === Infinity ? Math.min(natural, cap) : natural;
      reach += hessianDiagonal[i] * largest[i] ** 2;
    }
    this.longestSpan = Math.max(this.longestSpan, this.span);
    this.residue = run.epsilon ** 2 * Math.min(reach, this.longestSpan ** 2);
    this.negligible = run.epsilon ** 2 * this.residue;
    this.estimateNoise();
  }

  /** Drops the remembered weights, which another method may have measured badly. */
  forgetWeights(): void {
    this.weights.fill(0);
  }

  /** Drops the remembered sizes too. A variable at zero keeps the length that the radius came to. */
  forget(): void {
    const { x, scale, radius } = this.run;
    this.forgetWeights();
    for (let i = 0; i < x.length; i++) this.sizes[i] = Math.abs(x[i]) || scale[i] * radius;
  }

  /** Drops the largest sizes so far. Far above the present ones, they make f look like rounding. */
  forgetExtremes(x: Float64Array): void {
    const { sizes, largest } = this;
    for (let i = 0; i < x.length; i++) if (x[i] !== 0) largest[i] = sizes[i] = Math.abs(x[i]);
    this.longestSpan = 0;
  }

  private measureSpan(): void {
    const { x, gradient, hessianDiagonal, fx } = this.run;
    const { weights } = this;
    let extent = 0;
    let slopes = 0;
    for (let i = 0; i < x.length; i++) {
      weights[i] = Math.max(Math.sqrt(hessianDiagonal[i]), WEIGHT_MEMORY * weights[i]);
      extent += hessianDiagonal[i] * x[i] * x[i];
      if (this.hasResiduals || x[i] === boundAhead(this.run.box, i, -gradient[i])) continue;
      slopes += weights[i] > 0 ? (gradient[i] / weights[i]) ** 2 : Math.abs(gradient[i] * x[i]);
    }
    this.extent = Math.sqrt(extent);
    const span = Math.sqrt(Math.max(extent, this.hasResiduals ? 2 * fx : slopes));
    this.span = (span < Infinity && span) || this.span || Math.sqrt(Math.abs(fx)) || 1;
  }

  /**
   * A variable with a negligible part in the objective either is tiny or sits on a plateau. If the
   * quadratic model holds over its natural size, it is tiny, and its start is no guide to its size.
   */
  private sizeTinyStarts(): void {
    const { run, weights, span } = this;
    const { x, gradient, box } = run;
    if (!run.method.subspace.dense) return;
    for (let i = 0, probes = 0; i < x.length && probes < MAX_START_PROBES; i++) {
      const part = weights[i] * Math.abs(x[i]);
      if (!(part > 0 && part < NEGLIGIBLE * span)) continue;
      const move = ((gradient[i] > 0 ? -0.1 : 0.1) * span) / weights[i];
      if (!(Math.abs(move) < Math.abs(boundAhead(box, i, move) - x[i]))) continue;
      probes++;
      const change = run.objective.value(x.with(i, x[i] + move)) - run.fx;
      const bend = (weights[i] * move) ** 2 / 2;
      const error = Math.abs(Math.abs(change - gradient[i] * move) - bend);
      if (error < Math.min(bend, Math.abs(change)) / 4) this.sizes[i] = span / weights[i];
    }
  }

  private estimateNoise(): void {
    const { run, extent } = this;
    const { epsilon } = run;
    const level = Math.abs(run.fx);
    const progress = Math.max(run.startValue - run.fx, 0);
    // Rounding builds up in a long sum, and residuals are small differences of large numbers.
    const inResiduals = 16 * epsilon * extent;
    this.noise = this.sumError * level + inResiduals * (Math.sqrt(2 * level) + inResiduals);
    // The terms of a scalar objective may cancel, as in x² − 2x + 1.
    if (!this.hasResiduals)
      this.noise += Math.min(inResiduals * extent, Math.sqrt(epsilon) * progress);
    // A negative f is no sum of squares. It may be falling into a pole, where the extent overflows.
    if (run.fx < 0 && progress > 0) {
      this.noise = Math.min(this.noise, this.hiddenError * (level + progress));
      this.residue = Math.min(this.residue, this.noise);
      this.negligible = epsilon ** 2 * this.residue;
    }
    // Cancellation can also be hidden from every derivative, as in log(1 + x).
    this.shortStepNoise = this.hiddenError * Math.min(progress, level + extent * extent);
  }
}
