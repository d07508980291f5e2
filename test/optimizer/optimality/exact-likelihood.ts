/** A Gaussian process likelihood in fixed point with 200 bits, where conditioning does no harm. */

const BITS = 200n;
const ONE = 1n << BITS;
const SCALE = 2 ** Number(BITS);

const fixed = (value: number) => BigInt(Math.round(value * SCALE));
const float = (value: bigint) => Number(value) / SCALE;
const times = (a: bigint, b: bigint) => (a * b) >> BITS;
const over = (a: bigint, b: bigint) => (a << BITS) / b;

/** e^(−x), from the series of x / 2¹⁶ and 16 squarings. */
function decay(x: bigint) {
  let total = ONE;
  for (let k = 1n, term = ONE; term !== 0n; k++) {
    term = -times(term, x >> 16n) / k;
    total += term;
  }
  for (let k = 0; k < 16; k++) total = times(total, total);
  return total;
}

/** (yᵀK⁻¹y + log det K) / 2, for a squared-exponential kernel on evenly spaced points. */
export function exactCost(
  y: number[],
  spacing: number,
  jitter: number,
  [height, length]: number[],
) {
  const [variance, rate] = [fixed(height ** 2), fixed((spacing / length) ** 2 / 2)];
  const byLag = y.map((_, lag) => times(variance, decay(rate * BigInt(lag * lag))));
  byLag[0] += fixed(jitter);
  // Gaussian elimination on the upper triangle, with y as the last column.
  const rows = y.map((value, i) => [...y.map((_, j) => byLag[Math.abs(i - j)]), fixed(value)]);
  let total = 0;
  for (const [k, row] of rows.entries()) {
    total += Math.log(float(row[k])) + float(row[y.length]) ** 2 / float(row[k]);
    for (let i = k + 1; i < y.length; i++) {
      const factor = over(row[i], row[k]);
      for (let j = i; j <= y.length; j++) rows[i][j] -= times(factor, row[j]);
    }
  }
  return total / 2;
}
