import { type MatrixWriter, StoredCurvature } from './stored.js';

/** The error of a kept matrix is about the factor by which each step then cuts the error in x. */
const TOLERATED = 0.02;
const MAX_KEPT_STEPS = 6;
/** The rounding errors that a gradient may carry. */
const GRADIENT_ERRORS = 1e3;

/**
 * For a Hessian that costs many gradients: keeps the matrix for as long as it predicts how each
 * step changed the gradient. Near the answer it hardly changes, so the last few are saved.
 */
export class KeptCurvature extends StoredCurvature {
  private readonly lastX: Float64Array;
  private readonly lastGradient: Float64Array;
  private keptSteps = Infinity;

  constructor(
    size: number,
    fill: MatrixWriter,
    private readonly epsilon: number,
  ) {
    super(size, fill);
    this.lastX = new Float64Array(size);
    this.lastGradient = new Float64Array(size);
  }

  override moveTo(x: Float64Array, gradient?: Float64Array): void {
    if (
      gradient &&
      !this.pending &&
      this.keptSteps < MAX_KEPT_STEPS &&
      this.predicts(x, gradient)
    ) {
      this.keptSteps++;
    } else {
      this.pending = x;
      this.keptSteps = 0;
    }
    this.lastX.set(x);
    if (gradient) this.lastGradient.set(gradient);
  }

  /** Each row guards a variable that matters little, and their total guards a flat direction. */
  private predicts(x: Float64Array, gradient: Float64Array): boolean {
    const { entries, lastX, lastGradient } = this;
    const n = x.length;
    let [missAlong, allowedAlong] = [0, 0];
    for (let i = 0; i < n; i++) {
      let [predicted, terms, size] = [0, 0, 0];
      for (let j = 0; j < n; j++) {
        const term = entries[i * n + j] * (x[j] - lastX[j]);
        predicted += term;
        terms += Math.abs(term);
        size += Math.abs(entries[i * n + j] * x[j]);
      }
      const miss = gradient[i] - lastGradient[i] - predicted;
      const rounding = GRADIENT_ERRORS * this.epsilon * size;
      if (!(Math.abs(miss) <= TOLERATED * terms + rounding)) return false;
      const move = x[i] - lastX[i];
      missAlong += move * miss;
      allowedAlong += TOLERATED * move * predicted + Math.abs(move) * rounding;
    }
    return Math.abs(missAlong) <= allowedAlong;
  }
}
