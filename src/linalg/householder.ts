import { checkpoint } from './checkpoint.js';

/** Rows are absorbed this many at a time, so that the working copy stays in the fastest cache. */
const BLOCK_ROWS = 256;

let scratch = new Float64Array(0);

/**
 * Updates the triangular factor R at `factor` to that of R stacked on more rows, by Householder
 * reflections (Golub & Van Loan, Matrix Computations, §5.2). `columns` locates the new rows, column
 * by column; they are not changed. The diagonal of R may have either sign.
 */
export function absorbRows(
  heap: Float64Array,
  factor: number,
  columns: readonly number[],
  rows: number,
): void {
  const width = columns.length;
  const room = (width + 1) * BLOCK_ROWS;
  if (scratch.length < room) scratch = new Float64Array(room);
  for (let first = 0; first < rows; first += BLOCK_ROWS) {
    const count = Math.min(BLOCK_ROWS, rows - first);
    for (let j = 0; j < width; j++) {
      const from = columns[j] + first;
      for (let i = 0; i < count; i++) scratch[j * count + i] = heap[from + i];
    }
    for (let j = 0; j < width; j++) reflect(heap, factor + j * width, scratch, j, width, count);
  }
}

/** Zeroes column `j` of `block` against the row of R at `row`. */
function reflect(
  heap: Float64Array,
  row: number,
  block: Float64Array,
  j: number,
  width: number,
  count: number,
): void {
  checkpoint(width);
  const pivot = j * count;
  const below = norm(block, pivot, count);
  if (below === 0) return;
  const diagonal = heap[row + j];
  const length = Math.hypot(diagonal, below);
  const reflected = diagonal > 0 ? -length : length;
  const head = diagonal - reflected;
  const weight = -head / reflected;
  for (let i = 0; i < count; i++) block[pivot + i] /= head;
  heap[row + j] = reflected;
  // Two columns at a time share their loads of the pivot, and their sums run side by side. An odd
  // last column is paired with the spare one after it.
  for (let k = j + 1; k < width; k += 2) {
    const left = k * count;
    const right = left + count;
    const isPair = k + 1 < width;
    let alongLeft = heap[row + k];
    let alongRight = isPair ? heap[row + k + 1] : 0;
    for (let i = 0; i < count; i++) {
      const entry = block[pivot + i];
      alongLeft += entry * block[left + i];
      alongRight += entry * block[right + i];
    }
    alongLeft *= weight;
    alongRight = isPair ? alongRight * weight : 0;
    heap[row + k] -= alongLeft;
    if (isPair) heap[row + k + 1] -= alongRight;
    for (let i = 0; i < count; i++) {
      const entry = block[pivot + i];
      block[left + i] -= alongLeft * entry;
      block[right + i] -= alongRight * entry;
    }
  }
}

function norm(values: Float64Array, from: number, count: number): number {
  let squares = 0;
  for (let i = from; i < from + count; i++) squares += values[i] * values[i];
  if (squares > 1e-280 && squares < Infinity) return Math.sqrt(squares);
  // The squares left float64's range, which `hypot` avoids.
  return Math.hypot(...values.subarray(from, from + count));
}
