import { checkpoint } from '../kernels/checkpoint.js';
import { VECTOR } from './portable/header.js';
import { RoutineMemory } from './routine-memory.js';
import { hypot, LEAST_SQUARE, norm } from './vector.js';

/** Rows are absorbed this many at a time, so that the working copy stays in the fastest cache. */
const BLOCK_ROWS = 256;

/** Holds a block of rows, by columns. It grows to the widest so far. */
let scratch: { memory: RoutineMemory; width: number } | undefined;

/**
 * Updates the triangular factor R at `factor` to that of R stacked on more rows, by Householder
 * reflections (Golub & Van Loan, Matrix Computations, §5.2). `columns` locates the new rows, column
 * by column; they are not changed. The diagonal of R may have either sign.
 */
export function updateQrByRows(
  heap: Float64Array,
  factor: number,
  columns: readonly number[],
  rows: number,
): void {
  const width = columns.length;
  if (!scratch || scratch.width < width) {
    const numbers = [[VECTOR, 2 * width * BLOCK_ROWS]] as const;
    scratch = { memory: new RoutineMemory({ integers: [], numbers }, true), width: 2 * width };
  }
  const { memory } = scratch;
  const { numbers, integers } = memory;
  const block = integers[VECTOR];
  for (let first = 0; first < rows; first += BLOCK_ROWS) {
    const count = Math.min(BLOCK_ROWS, rows - first);
    for (let j = 0, to = block; j < width; j++, to += count) {
      const from = columns[j] + first;
      for (let i = 0; i < count; i++) numbers[to + i] = heap[from + i];
    }
    for (let j = 0; j < width; j++)
      reflect(heap, factor + j * width + j, memory, block + j * count, width - j, count);
  }
}

/** Zeroes the column at `pivot`, the first of `width`, against the row of R from `diagonal` on. */
function reflect(
  heap: Float64Array,
  diagonal: number,
  memory: RoutineMemory,
  pivot: number,
  width: number,
  count: number,
): void {
  checkpoint(width);
  const { numbers, routines } = memory;
  const squares = routines.dot(pivot, pivot, count);
  // Where the squares leave float64's range, `norm` scales them.
  const isInRange = squares > LEAST_SQUARE && squares < Infinity;
  const below = isInRange ? Math.sqrt(squares) : norm(numbers.subarray(pivot, pivot + count));
  if (below === 0) return;
  const length = hypot(heap[diagonal], below);
  const reflected = heap[diagonal] > 0 ? -length : length;
  const head = heap[diagonal] - reflected;
  const weight = -head / reflected;
  for (let i = 0; i < count; i++) numbers[pivot + i] /= head;
  heap[diagonal] = reflected;
  for (let k = 1, column = pivot + count; k < width; k++, column += count) {
    const along = weight * (heap[diagonal + k] + routines.dot(pivot, column, count));
    heap[diagonal + k] -= along;
    routines.subtractMultiple(column, along, pivot, count);
  }
}
