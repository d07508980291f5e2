/** The noise level of a fit: known from `sigma` or estimated, for least squares or a robust loss. */

import type { Robustness } from '../problem/loss.js';
import { KNOWN_NOISE, type NoiseLevel } from './uncertainty.js';

export function estimatedNoise(chiSquare: number, dof: number): NoiseLevel {
  const variance = chiSquare / dof;
  return { variance, rise: variance, scatter: variance, dof };
}

/**
 * For an M-estimate with influence function ψ, the covariance is K² · Σψ² / dof / mean(ψ′)² times
 * that of least squares with unit noise, where K corrects for a small sample (Huber 1973). An
 * outlier adds little to these sums, so it does not widen the errors as it would through χ².
 */
export function estimatedRobustNoise(
  robustness: Robustness,
  residuals: Float64Array,
  dof: number,
): NoiseLevel {
  const { square, slope, slopeVariance } = influenceMoments(robustness, residuals, () => 1);
  const count = residuals.length;
  const correction = 1 + ((count - dof) / count) * (slopeVariance / slope ** 2);
  const variance = (correction ** 2 * square * count) / dof / slope ** 2;
  return { variance, rise: variance * slope, scatter: inlierVariance(residuals, dof), dof };
}

/** The median of |r| for standard normal r. */
const NORMAL_MAD = 0.6745;
/** Normal noise goes beyond this many deviations once in 2,000 points. */
const OUTLIER_FROM = 3.5;
/** The variance of standard normal noise that is cut off there. */
const TRIMMED_VARIANCE = 0.9939;

/**
 * The variance of the points that are no outliers. The median alone would waste two thirds of the
 * data, so it only picks the points whose squares are added (Rousseeuw & Leroy 1987, chapter 5).
 */
export function inlierVariance(residuals: Float64Array, dof: number): number {
  const sizes = residuals.map(Math.abs).sort();
  // The fit can bring one residual to 0 for each parameter.
  const fitted = sizes.length - dof;
  let count = fitted + (dof >> 1) + 1;
  let variance = (sizes[count - 1] / NORMAL_MAD) ** 2;
  let squares = sizes.subarray(0, count).reduce((total, size) => total + size ** 2, 0);
  for (let before = 0; before < count;) {
    before = count;
    const limit = OUTLIER_FROM * Math.sqrt(variance);
    for (; sizes[count] <= limit; count++) squares += sizes[count] ** 2;
    variance = squares / (count - fitted) / TRIMMED_VARIANCE;
  }
  return variance;
}

/** As `estimatedRobustNoise`, with the means taken over the standard normal noise that `sigma` promises. */
export function knownRobustNoise(robustness: Robustness): NoiseLevel {
  // The midpoint rule, in steps that put Huber's corner on an edge and shrink with the scale.
  const step = robustness.scale / Math.ceil(256 * Math.max(1, robustness.scale));
  const length = Math.min(2 ** 18, Math.ceil(8 / step));
  const grid = Float64Array.from({ length }, (_, i) => (i + 0.5) * Math.max(step, 8 / length));
  const { square, slope } = influenceMoments(robustness, grid, (r) => Math.exp((-r * r) / 2));
  return { ...KNOWN_NOISE, variance: square / slope ** 2, rise: square / slope };
}

/** Weighted means of ψ² and ψ′, and the variance of ψ′. */
function influenceMoments(
  { loss, scale }: Robustness,
  residuals: Float64Array,
  density: (residual: number) => number,
): { square: number; slope: number; slopeVariance: number } {
  let [total, squares, slopes, squaredSlopes] = [0, 0, 0, 0];
  for (const residual of residuals) {
    const weight = density(residual);
    const z = (residual / scale) ** 2;
    total += weight;
    squares += weight * (residual * loss.weight(z)) ** 2;
    slopes += weight * loss.curvature(z);
    squaredSlopes += weight * loss.curvature(z) ** 2;
  }
  const slope = slopes / total;
  return { square: squares / total, slope, slopeVariance: squaredSlopes / total - slope ** 2 };
}
