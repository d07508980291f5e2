/**
 * The tails of the Gaussian, and their derivatives.
 *
 * Write Eₙ for the derivative of order n of erfcx, and ρₙ = −Eₙ / Eₙ₋₁. The equation
 * E₁ = 2x E₀ − 2/√π cancels for large x, and so does each of its derivatives. Read backwards, they
 * give ρₙ = 2n / (2x + ρₙ₊₁) and E₀ = (2/√π) / (2x + ρ₁), in which every term is positive
 * (Gautschi 1961). So one polynomial for ρ₂ gives the value and two derivatives.
 */

import { CENTRE, ERFCX_SERIES, horner, isOrder } from './series.js';

export const TWO_OVER_ROOT_PI = 2 / Math.sqrt(Math.PI);
export const ONE_OVER_ROOT_TWO_PI = 1 / Math.sqrt(2 * Math.PI);
/** Beyond this, exp(−x²/2) is zero. */
export const GAUSSIAN_REACH = 40;

/** exp(factor·x²), where `factor` is a power of two. Rounding x² would cost x² rounding errors. */
export function expOfSquare(x: number, factor: number): number {
  const size = Math.min(Math.abs(x), GAUSSIAN_REACH);
  const head = Math.fround(size);
  return Math.exp(factor * head * head) * Math.exp(factor * (size - head) * (size + head));
}

/** ρ₂, for x ≥ 0. */
function secondRatio(x: number): number {
  const reciprocal = 1 / (x + CENTRE);
  return horner(ERFCX_SERIES, 1 - 2 * CENTRE * reciprocal) * reciprocal;
}

function scaledTail(x: number): number {
  if (x < 0) return 2 * expOfSquare(x, 1) - scaledTail(-x);
  return TWO_OVER_ROOT_PI / 2 / (x + 0.5 / (x + secondRatio(x) / 2));
}

/** Up to here, the forward recurrence loses less than a digit for each order. */
const FORWARD_UP_TO = 1;

/** ρ₁ to ρₙ. */
function ratios(x: number, n: number): number[] {
  const found = new Array<number>(n);
  if (x < FORWARD_UP_TO) {
    found[0] = x < 0 ? TWO_OVER_ROOT_PI / scaledTail(x) - 2 * x : 1 / (x + secondRatio(x) / 2);
    for (let k = 1; k < n; k++) found[k] = (2 * k) / found[k - 1] - 2 * x;
    return found;
  }
  // An error at depth d has shrunk by about exp(−2x(√(2d) − √(2n))) at n, and e⁻⁴⁰ is enough.
  const depth = n <= 2 ? 2 : Math.ceil((20 / x + Math.sqrt(2 * n)) ** 2 / 2) + 8;
  for (let k = depth, ratio = n <= 2 ? secondRatio(x) : 0; k > 0; k--) {
    if (k <= n) found[k - 1] = ratio;
    ratio = (k - 1) / (x + ratio / 2);
  }
  return found;
}

/** Below this, erf cannot be taken as 1 − erfc, which would cancel. */
export const ERF_SERIES_BELOW = 0.5;

export function erfc(x: number): number {
  const tail = expOfSquare(x, -1) * scaledTail(Math.abs(x));
  return x < 0 ? 2 - tail : tail;
}

/** The derivative of order `n` of exp(x²) erfc(x). */
export function erfcx(x: number, n: number): number {
  if (!isOrder(n) || Number.isNaN(x)) return NaN;
  const value = scaledTail(x);
  return n === 0 ? value : ratios(x, n).reduce((product, ratio) => -product * ratio, value);
}

/** The derivative of order `n` of log Φ. Below zero, that is log(erfcx(−x/√2) / 2) − x²/2. */
export function logNormalCdf(x: number, n: number): number {
  if (!isOrder(n) || Number.isNaN(x)) return NaN;
  const u = Math.abs(x) * Math.SQRT1_2;
  if (x <= 0) {
    if (n === 0) return Math.log(scaledTail(u) / 2) - 0.5 * x * x;
    let moment = 1;
    const moments = ratios(u, n).map((ratio) => (moment *= ratio * Math.SQRT1_2));
    return cumulant(moments) - (n === 1 ? x : n === 2 ? 1 : 0);
  }
  const gaussian = expOfSquare(x, -0.5);
  const upperTail = (gaussian * scaledTail(u)) / 2;
  if (n === 0) return Math.log1p(-upperTail);
  const moments = [(gaussian * ONE_OVER_ROOT_TWO_PI) / (1 - upperTail)];
  if (moments[0] === 0) return 0;
  // Hermite's recurrence, for the derivatives of the density.
  for (let k = 1; k < n; k++)
    moments[k] = -x * moments[k - 1] - (k > 1 ? (k - 1) * moments[k - 2] : 0);
  return cumulant(moments);
}

/** The derivative of order n of log f, given f′/f, f″/f and so on to that order. */
function cumulant(moments: readonly number[]): number {
  const cumulants = moments.slice();
  for (let n = 1; n < moments.length; n++) {
    for (let k = 0, binomial = 1; k < n; binomial *= (n - k) / ++k) {
      cumulants[n] -= binomial * cumulants[k] * moments[n - 1 - k];
    }
  }
  return cumulants[moments.length - 1];
}
