import { solveUpper } from './triangular.js';
import { maxAbs, swap } from './vector.js';

/**
 * Replaces `b` with matrix⁻¹b by LU elimination with row pivoting, which overwrites `matrix`.
 * Returns false if the matrix is singular.
 */
export function solveByLU(matrix: Float64Array, b: Float64Array): boolean {
  const n = b.length;
  for (let k = 0; k < n; k++) {
    let pivot = k;
    for (let i = k + 1; i < n; i++) {
      if (Math.abs(matrix[i * n + k]) > Math.abs(matrix[pivot * n + k])) pivot = i;
    }
    if (!(Math.abs(matrix[pivot * n + k]) > 0)) return false;
    for (let j = k; j < n; j++) swap(matrix, k * n + j, pivot * n + j);
    swap(b, k, pivot);
    for (let i = k + 1; i < n; i++) {
      const factor = matrix[i * n + k] / matrix[k * n + k];
      for (let j = k + 1; j < n; j++) matrix[i * n + j] -= factor * matrix[k * n + j];
      b[i] -= factor * b[k];
    }
  }
  solveUpper(matrix, b);
  return Number.isFinite(maxAbs(b));
}
