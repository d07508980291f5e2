import { checkpoint } from '../kernels/checkpoint.js';
import { hypot, LEAST_SQUARE, maxAbs } from './vector.js';

/** Wilkinson's shift converges cubically, and two or three sweeps for each value are usual. */
const MAX_SWEEPS_PER_VALUE = 30;

/**
 * Eigenvalues and eigenvectors of symmetric matrices of one size, without allocation: Householder
 * reduction to tridiagonal form, then implicit QR (Golub & Van Loan, Matrix Computations, §8.3).
 */
export class SymmetricEigen {
  /** In no particular order. */
  readonly values: Float64Array;
  /** Row k is the unit eigenvector of `values[k]`. */
  readonly vectors: Float64Array;
  /** The index of the lowest value. */
  lowest = 0;
  private readonly work: Float64Array;
  private readonly offDiagonal: Float64Array;
  private readonly image: Float64Array;

  constructor(private readonly n: number) {
    this.values = new Float64Array(n);
    this.vectors = new Float64Array(n * n);
    this.work = new Float64Array(n * n);
    this.offDiagonal = new Float64Array(n);
    this.image = new Float64Array(n);
  }

  /** Decomposes the symmetric part of `matrix`. Returns false if it is not finite. */
  decompose(matrix: Float64Array): boolean {
    const { n, work, values, vectors } = this;
    const unit = maxAbs(matrix) || Number.MIN_VALUE;
    if (!Number.isFinite(unit)) return false;
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < n; j++) {
        work[i * n + j] = (matrix[i * n + j] / unit + matrix[j * n + i] / unit) / 2;
        vectors[i * n + j] = i === j ? 1 : 0;
      }
    }
    for (let k = 0; k < n; k++) {
      checkpoint(n);
      this.reduceRow(k);
    }
    if (!this.diagonalise()) return false;
    this.lowest = 0;
    for (let k = 0; k < n; k++) {
      values[k] *= unit;
      if (values[k] < values[this.lowest]) this.lowest = k;
    }
    return true;
  }

  /** Zeroes row `k` beyond its first off-diagonal entry with a reflection I − uuᵀ. */
  private reduceRow(k: number): void {
    const { n, work, vectors, image } = this;
    const u = k * n;
    const next = k + 1;
    this.values[k] = work[u + k];
    if (next === n) return;
    let tail = 0;
    for (let j = next + 1; j < n; j++) tail += work[u + j] ** 2;
    const head = work[u + next];
    this.offDiagonal[k] = head;
    if (tail < LEAST_SQUARE) return;

    const length = Math.sqrt(head * head + tail) * (head < 0 ? -1 : 1);
    this.offDiagonal[k] = -length;
    work[u + next] += length;
    const normaliser = 1 / Math.sqrt(length * work[u + next]);
    for (let j = next; j < n; j++) work[u + j] *= normaliser;

    let along = 0;
    for (let i = next; i < n; i++) {
      let sum = 0;
      for (let j = next; j < n; j++) sum += work[i * n + j] * work[u + j];
      image[i] = sum;
      along += sum * work[u + i];
    }
    for (let i = next; i < n; i++) image[i] -= (along / 2) * work[u + i];
    for (let i = next; i < n; i++) {
      const ui = work[u + i];
      const wi = image[i];
      for (let j = next; j < n; j++) work[i * n + j] -= ui * image[j] + wi * work[u + j];
    }

    for (let j = 0; j < n; j++) image[j] = 0;
    for (let i = next; i < n; i++) {
      for (let j = 0; j < n; j++) image[j] += work[u + i] * vectors[i * n + j];
    }
    for (let i = next; i < n; i++) {
      for (let j = 0; j < n; j++) vectors[i * n + j] -= work[u + i] * image[j];
    }
  }

  private diagonalise(): boolean {
    let sweeps = MAX_SWEEPS_PER_VALUE * this.n;
    for (let last = this.n - 1; last > 0;) {
      checkpoint(this.n);
      let first = last;
      while (first > 0 && this.isCoupled(first - 1)) first--;
      if (first === last) last--;
      else if (sweeps-- === 0) return false;
      else this.sweep(first, last);
    }
    return true;
  }

  private isCoupled(k: number): boolean {
    const beside = Math.abs(this.values[k]) + Math.abs(this.values[k + 1]);
    return Math.abs(this.offDiagonal[k]) > (Number.EPSILON / 2) * beside + 1e-140;
  }

  /** One QR step with Wilkinson's shift, chasing the bulge from `first` down to `last`. */
  private sweep(first: number, last: number): void {
    const { n, values: d, offDiagonal: e, vectors } = this;
    const gap = (d[last - 1] - d[last]) / 2;
    const root = hypot(gap, e[last - 1]);
    let kept = d[first] - d[last] + e[last - 1] ** 2 / (gap < 0 ? gap - root : gap + root);
    let bulge = e[first];
    for (let k = first; k < last; k++) {
      const length = hypot(kept, bulge);
      const cos = length === 0 ? 1 : kept / length;
      const sin = length === 0 ? 0 : bulge / length;
      if (k > first) e[k - 1] = length;
      const mixed = sin * (d[k + 1] - d[k]) + 2 * cos * e[k];
      d[k] += sin * mixed;
      d[k + 1] -= sin * mixed;
      kept = e[k] = cos * mixed - e[k];
      if (k + 1 < last) {
        bulge = sin * e[k + 1];
        e[k + 1] *= cos;
      }
      for (let j = k * n; j < (k + 1) * n; j++) {
        const above = vectors[j];
        vectors[j] = cos * above + sin * vectors[j + n];
        vectors[j + n] = cos * vectors[j + n] - sin * above;
      }
    }
  }
}
