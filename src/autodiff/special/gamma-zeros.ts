/**
 * lgamma and digamma beside their zeros on the negative axis, where the terms of the reflection
 * formula cancel. Numbers here are integers that count units of 2^−BITS.
 */

import { BERNOULLI } from './series.js';

/** 53 for the result, as many that cancel, as many for a sine beside a pole, and some to spare. */
const BITS = 192n;
const ONE = 1n << BITS;
/** From here, the first term that `BERNOULLI` lacks is below 1e-37. */
const STIRLING_FROM = 64n * ONE;

const times = (a: bigint, b: bigint): bigint => (a * b) / ONE;
const over = (a: bigint, b: bigint): bigint => (a << BITS) / b;
const fixed = (x: number): bigint => BigInt(x * Number(ONE));

/** Σ s·squareᵏ / (2k + 1): atanh s if `square` is s², and atan s if it is −s². */
function oddSeries(s: bigint, square: bigint): bigint {
  let total = 0n;
  for (let odd = 1n; s !== 0n; odd += 2n, s = times(s, square)) total += s / odd;
  return total;
}

function logNearOne(x: bigint): bigint {
  const s = over(x - ONE, x + ONE);
  return 2n * oddSeries(s, times(s, s));
}

let constants: { pi: bigint; ln2: bigint } | undefined;

/** π is by Machin's formula. */
function constantsOnce(): { pi: bigint; ln2: bigint } {
  const arccot = (n: bigint): bigint => oddSeries(ONE / n, -ONE / (n * n));
  return (constants ??= { pi: 16n * arccot(5n) - 4n * arccot(239n), ln2: logNearOne(2n * ONE) });
}

function log(x: bigint): bigint {
  const exponent = BigInt(Math.round(Math.log2(Number(x)))) - BITS;
  return exponent * constantsOnce().ln2 + logNearOne(x >> exponent);
}

function sine(angle: bigint): bigint {
  const square = times(angle, angle);
  let total = 0n;
  for (let term = angle, k = 2n; term !== 0n; k += 2n) {
    total += term;
    term = -times(term, square) / (k * (k + 1n));
  }
  return total;
}

/** Σ Bₘ / (divisor(m) zᵐ) over even m. */
function stirlingTail(z: bigint, divisor: (m: number) => number): bigint {
  return BERNOULLI.reduceRight(
    (total, [top, bottom], k) =>
      over(total + fixed(top) / BigInt(bottom * divisor(2 * k + 2)), times(z, z)),
    0n,
  );
}

function lgamma(z: bigint): bigint {
  let product = ONE;
  for (; z < STIRLING_FROM; z += ONE) product = times(product, z);
  const tail = times(
    z,
    stirlingTail(z, (m) => m * (m - 1)),
  );
  return times(z - ONE / 2n, log(z)) - z + log(2n * constantsOnce().pi) / 2n + tail - log(product);
}

function digamma(z: bigint): bigint {
  let reciprocals = 0n;
  for (; z < STIRLING_FROM; z += ONE) reciprocals += over(ONE, z);
  return log(z) - over(ONE, 2n * z) - stirlingTail(z, (m) => m) - reciprocals;
}

/** For a negative `x` that is no integer. */
export function reflectedInFixedPoint(name: 'lgamma' | 'digamma', x: number): number {
  const { pi } = constantsOnce();
  const offset = x - Math.round(x);
  const angle = times(pi, fixed(Math.abs(offset)));
  const mirror = ONE - fixed(x);
  const scale = over(pi, sine(angle));
  const value =
    name === 'lgamma'
      ? log(scale) - lgamma(mirror)
      : digamma(mirror) - BigInt(Math.sign(offset)) * times(scale, sine(pi / 2n - angle));
  return Number(value) / Number(ONE);
}
