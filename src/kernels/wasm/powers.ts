/** The table that `exp` looks up. */

export const POWER_BITS = 7;
export const POWER_COUNT = 2 ** POWER_BITS;

/** 32 bits of ln 2, and the rest. */
export const LN2_PARTS = [0.6931471803691238, 1.9082149292705877e-10];

/** The fractional bits of the arithmetic below, which hold both parts whole. */
const FIXED_BITS = 96n;
const FIXED_ONE = 2 ** Number(FIXED_BITS);
const fixed = (value: number): bigint => BigInt(value * FIXED_ONE);

/**
 * Each 2^(j/128), followed by its relative rounding error. Without that, all arguments near one entry would
 * share an error, which a sum over many points could not average out. Every memory that runs compiled
 * code begins with these.
 */
export const POWERS = new Float64Array(2 * POWER_COUNT);

const exponent = (fixed(LN2_PARTS[0]) + fixed(LN2_PARTS[1])) >> BigInt(POWER_BITS);
let step = 0n;
for (let term = fixed(1), k = 1n; term > 0n; term = ((term * exponent) >> FIXED_BITS) / k++)
  step += term;
for (let j = 0, exact = fixed(1); j < POWER_COUNT; j++, exact = (exact * step) >> FIXED_BITS) {
  const rounded = Number(exact) / FIXED_ONE;
  POWERS.set([rounded, Number(exact - fixed(rounded)) / FIXED_ONE / rounded], 2 * j);
}
