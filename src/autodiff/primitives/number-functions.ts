/** Functions of plain numbers that `Math` lacks. */

import { ERF_SERIES_BELOW, erfc, TWO_OVER_ROOT_PI } from '../special/gaussian.js';

export function erf(x: number): number {
  if (Math.abs(x) >= ERF_SERIES_BELOW) return Math.sign(x) * (1 - erfc(Math.abs(x)));
  // Abramowitz & Stegun 7.1.6: every term is positive, so nothing cancels.
  let term = x;
  let sum = x;
  for (let odd = 3; Math.abs(term) > 1e-17 * Math.abs(sum); odd += 2) {
    term *= (2 * x * x) / odd;
    sum += term;
  }
  return TWO_OVER_ROOT_PI * Math.exp(-x * x) * sum;
}

export function roundHalfToEven(x: number): number {
  const rounded = Math.round(x);
  return rounded - x === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

export function sigmoid(x: number): number {
  const small = Math.exp(-Math.abs(x));
  return (x < 0 ? small : 1) / (1 + small);
}

export function strongMul(a: number, b: number): number {
  return a === 0 || b === 0 ? 0 : a * b;
}
