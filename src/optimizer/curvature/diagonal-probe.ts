import { pseudoRandom, type Operator } from '../../linalg/vector.js';

/** Products in a round. Odd and prime, so that neighbours on a grid seldom share a probe. */
const PROBES = 3;
/** A round at least halves the error's logarithm, so these cover forty decades. */
const MAX_ROUNDS = 9;
/** Rounds end when the longest row is within this factor of the shortest. */
const SETTLED = 16;
/** The variance of the logarithm of a sum of `PROBES` squared normal numbers, which is ψ′(3/2). */
const LOG_NOISE = Math.PI ** 2 / 2 - 4;
/** So many rows give their variance to a quarter, and to a tenth. */
const SAMPLED_ROWS = { least: 64, most: 1000 };

/**
 * Stands in for the diagonal of a matrix B known only by products, by equilibration: it seeks the d
 * for which every row of B / √(d dᵀ) has length 1 (Bradley & Murray 2011). Row lengths from random
 * signs are positive and steady, where Hutchinson's estimate of the diagonal itself drowns in the
 * other entries of a dense row. Probe k covers the variables whose index is k modulo `PROBES`, so
 * for a tridiagonal matrix the lengths are exact.
 */
export class DiagonalProbe {
  /** 1/√d, or 0 for a row of zeros. */
  private readonly scale: Float64Array;
  private readonly probe: Float64Array;
  private readonly image: Float64Array;
  private seed = 0;
  /** No round so far has shown the rows to differ. */
  private isEven = true;

  constructor(size: number) {
    this.scale = new Float64Array(size).fill(1);
    this.probe = new Float64Array(size);
    this.image = new Float64Array(size);
  }

  /** Writes d, starting from the last estimate. Returns whether one round was enough. */
  estimate(operator: Operator, out: Float64Array): boolean {
    for (let round = 0; round < MAX_ROUNDS; round++) {
      this.measureRows(operator, out);
      this.isEven &&= this.levelIfEven(operator, out);
      if (this.rescale(out)) return round === 0;
    }
    return false;
  }

  /** Writes the squared row lengths of the scaled matrix. */
  private measureRows(operator: Operator, squares: Float64Array): void {
    const { scale, probe, image } = this;
    const n = scale.length;
    squares.fill(0);
    for (let first = 0; first < Math.min(PROBES, n); first++) {
      const seed = this.seed++;
      probe.fill(0);
      for (let i = first; i < n; i += PROBES) {
        probe[i] = pseudoRandom(i, seed) < 0 ? -scale[i] : scale[i];
      }
      operator.times(probe, image);
      for (let i = 0; i < n; i++) squares[i] += (scale[i] * image[i]) ** 2;
    }
  }

  /** Replaces squared row lengths with d. Returns whether the rows were nearly equal already. */
  private rescale(rows: Float64Array): boolean {
    const { scale } = this;
    let shortest = Infinity;
    let longest = 0;
    for (let i = 0; i < rows.length; i++) {
      const length = Math.sqrt(rows[i]);
      if (length > 0 && length < Infinity) {
        shortest = Math.min(shortest, length);
        longest = Math.max(longest, length);
        scale[i] /= Math.sqrt(length);
        rows[i] = 1 / scale[i] ** 2;
      } else {
        rows[i] = 0;
      }
    }
    return longest <= SETTLED * shortest;
  }

  /**
   * Row lengths that differ no more than random signs would make them are set to their mean, apart from
   * outliers. Noise in a preconditioner spreads eigenvalues that were clustered, and CG then takes longer.
   * Among thousands of rows, a few are outliers by chance, so a second round must repeat them. Returns whether they were even.
   */
  private levelIfEven(operator: Operator, squares: Float64Array): boolean {
    const own = logMoments(squares);
    if (!own) return false;
    const typical = Math.exp(own.mean);
    const isUsual = (square: number): boolean =>
      square < SETTLED ** 2 * typical && SETTLED ** 2 * square > typical;
    if (own.variance > 2 * LOG_NOISE) return false;
    if (squares.some((square) => square > 0 && !isUsual(square))) {
      const again = squares.slice();
      this.measureRows(operator, again);
      again.forEach((square, i) => (squares[i] = (squares[i] + square) / 2));
    }
    for (let i = 0; i < squares.length; i++) if (isUsual(squares[i])) squares[i] = typical;
    return true;
  }
}

/** Of the logarithms of a sample of the entries. Nothing if too few are positive. */
function logMoments(values: Float64Array): { mean: number; variance: number } | undefined {
  const stride = Math.ceil(values.length / SAMPLED_ROWS.most) | 1;
  let [count, sum, sumOfSquares] = [0, 0, 0];
  for (let i = 0; i < values.length; i += stride) {
    const log = Math.log(values[i]);
    if (!Number.isFinite(log)) continue;
    count++;
    sum += log;
    sumOfSquares += log * log;
  }
  const mean = sum / count;
  return count < SAMPLED_ROWS.least
    ? undefined
    : { mean, variance: sumOfSquares / count - mean ** 2 };
}
