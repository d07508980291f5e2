/** log |Γ| and its derivatives. Negative arguments go by the reflection formulas (DLMF 5.5.3, 5.15.6). */

import { reflectedInFixedPoint } from './gamma-zeros.js';
import {
  BERNOULLI,
  CENTRE,
  DIGAMMA_ROOT,
  DIGAMMA_SERIES,
  DIGAMMA_TAIL,
  horner,
  isOrder,
  LGAMMA_SERIES,
  LGAMMA_TAIL,
  STIRLING_CONSTANT,
  STIRLING_FROM,
} from './series.js';

/** Each term of a reflection has a few rounding errors, so beyond this their difference misses 1e-13. */
const LARGEST_CANCELLATION = 64;

export function lgamma(x: number): number {
  if (x <= 0) return reflectedLgamma(x);
  if (x >= STIRLING_FROM) {
    const tail = horner(LGAMMA_TAIL, 1 / (x * x)) / x;
    return (x - 0.5) * (Math.log(x) - 1) + (STIRLING_CONSTANT + tail);
  }
  return x < 1
    ? x * (x - 1) * interpolated(LGAMMA_SERIES, x + 1) - Math.log(x)
    : (x - 1) * (x - 2) * interpolated(LGAMMA_SERIES, x);
}

/** The derivative of order `n` of digamma. */
export function polygamma(x: number, n: number): number {
  if (!isOrder(n)) return NaN;
  if (x <= 0) return reflectedPolygamma(x, n);
  return n === 0 ? digamma(x) : (n % 2 ? 1 : -1) * powerSum(x, n);
}

function interpolated(series: readonly number[], x: number): number {
  return horner(series, (x - CENTRE) / (x + CENTRE)) / (x + CENTRE);
}

function digamma(x: number): number {
  if (x < 1) return digamma(x + 1) - 1 / x;
  if (x < STIRLING_FROM) {
    return (x - DIGAMMA_ROOT[0] - DIGAMMA_ROOT[1]) * interpolated(DIGAMMA_SERIES, x);
  }
  const z = 1 / (x * x);
  return Math.log(x) - (0.5 / x + z * horner(DIGAMMA_TAIL, z));
}

/** From this plus the order, the first term that `BERNOULLI` lacks is below 1e-17 of the sum. */
const ASYMPTOTIC_FROM = 10;

/** n! Σ (x + k)^−(n + 1) over k ≥ 0, with its tail from DLMF 5.15.8. */
function powerSum(x: number, n: number): number {
  let head = 0;
  for (; x < ASYMPTOTIC_FROM + n; x++) head += factorialOverPower(n, x) / x;
  const z = 1 / (x * x);
  let tail = 1 / n + 0.5 / x;
  for (let k = 0, factor = ((n + 1) / 2) * z; k < BERNOULLI.length; k++) {
    tail += (BERNOULLI[k][0] / BERNOULLI[k][1]) * factor;
    factor *= (z * (n + 2 * k + 2) * (n + 2 * k + 3)) / ((2 * k + 3) * (2 * k + 4));
  }
  return head + factorialOverPower(n, x) * tail;
}

/** n! / xⁿ. */
function factorialOverPower(n: number, x: number): number {
  let product = 1;
  for (let k = 1; k <= n; k++) product *= k / x;
  return product;
}

function reflectedLgamma(x: number): number {
  const angle = Math.PI * (x - Math.round(x));
  if (angle === 0 || x === -Infinity) return Infinity;
  if (x > -1) return lgamma(x + 1) - Math.log(-x);
  const mirror = lgamma(-x);
  const value = Math.log(Math.PI / Math.abs(x * Math.sin(angle))) - mirror;
  const cancels = Math.abs(value) * LARGEST_CANCELLATION < Math.max(1, mirror);
  return cancels ? reflectedInFixedPoint('lgamma', x) : value;
}

function reflectedPolygamma(x: number, n: number): number {
  const offset = x - Math.round(x);
  // At a pole, the two sides agree for odd orders only. Zero has a side, by its sign.
  if (offset === 0) return n % 2 ? Infinity : x === 0 ? -1 / x : NaN;
  if (Number.isNaN(offset)) return NaN;
  const mirror = (n % 2 ? -1 : 1) * polygamma(1 - x, n);
  const value = mirror - Math.PI ** (n + 1) * cotangentDerivative(offset, n);
  const cancels = n === 0 && Math.abs(value) * LARGEST_CANCELLATION < Math.max(1, mirror);
  return cancels ? reflectedInFixedPoint('digamma', x) : value;
}

/** The derivative of order `n` of cot at π·`offset`, from the Taylor series that solves c′ = −1 − c². */
function cotangentDerivative(offset: number, n: number): number {
  const size = Math.abs(offset);
  const cotangent = size < 0.25 ? 1 / Math.tan(Math.PI * size) : Math.tan(Math.PI * (0.5 - size));
  const taylor = [Math.sign(offset) * cotangent];
  for (let k = 0; k < n; k++) {
    const square = taylor.reduce((total, c, j) => total + c * taylor[k - j], k === 0 ? 1 : 0);
    taylor.push(-square / (k + 1));
  }
  return taylor[n] * factorialOverPower(n, 1);
}
