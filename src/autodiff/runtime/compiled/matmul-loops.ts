/** Emits a matrix product of any strides, in blocks whose sums stay in registers. */

import { type Bytes, f64x2 } from '../../../kernels/wasm/instructions.js';
import type { Code } from '../../../kernels/wasm/module.js';
import { Cursor, type Lanes, type Stream, streamOf, type Tile } from './cursor.js';
import { plusProduct } from './fused-loops.js';
import { cheapestBlocking, sliceOf } from './matmul-blocking.js';
import type { Storage } from './storage.js';
import { isAccess, type ProductAction, type Task } from './tasks.js';

/** A run of one or two indices that one register covers. */
interface Chunk {
  readonly shift: number;
  readonly count: number;
}

export function emitMatmul(
  code: Code,
  task: Task,
  { strong, axes: [batch, rows, columns, depth] }: ProductAction,
  { regions, overwrites }: Storage,
  tile: Tile,
): void {
  const streams = [...task.reads.filter(isAccess), task.write].map((walk) =>
    streamOf(walk, regions, tile),
  );
  const [a, b, c] = streams;
  const { shape } = c;
  const axes = [rows, columns, depth] as const;
  const slice = overwrites.has(task) ? shape[depth] : sliceOf([a, b], axes);
  const { lanes: axis, across, down, usual, last } = cheapestBlocking(a, b, axes, slice);
  const chunksOf = (along: number, length: number): Chunk[] => {
    const width = along === axis ? 2 : 1;
    return Array.from({ length: Math.ceil(length / width) }, (_, k) => ({
      shift: k * width,
      count: Math.min(width, length - k * width),
    }));
  };

  const emitBlock = (corner: Cursor, tall: Chunk[], wide: Chunk[], length: number): void => {
    const sums = tall.map(() => wide.map(() => code.keep(f64x2.const(0))));
    corner.along(depth, length, axis === depth ? 2 : 1, (at, deep) => {
      const load = (stream: Stream, along: number, { shift, count }: Chunk): Bytes =>
        code.keep(at.moved(along, shift).load(stream, { axis, count: Math.max(count, deep) }));
      // Only the shorter side is held in registers; the other is loaded as it is used.
      const lefts = tall.length <= wide.length ? tall.map((i) => load(a, rows, i)) : [];
      const rights = lefts.length === 0 ? wide.map((j) => load(b, columns, j)) : [];
      tall.forEach((row, i) => {
        const left = lefts[i] ?? load(a, rows, row);
        wide.forEach((column, j) => {
          const right = (rights[j] ??= load(b, columns, column));
          const count = axis === depth ? deep : 2;
          code.set(sums[i][j], plusProduct(sums[i][j], left, right, count, strong));
        });
      });
    });
    tall.forEach((row, i) => {
      wide.forEach((column, j) => {
        const at = corner.moved(rows, row.shift).moved(columns, column.shift);
        const lanes: Lanes = { axis, count: Math.max(row.count, column.count) };
        const sum = axis === depth ? f64x2.add(sums[i][j], f64x2.high(sums[i][j])) : sums[i][j];
        at.store(c, lanes, overwrites.has(task) ? sum : f64x2.add(at.load(c, lanes), sum));
      });
    });
  };

  const emitSlice = (start: Cursor, length: number): void =>
    start.along(across, shape[across], usual.width, (strip, width) =>
      strip.along(
        down,
        shape[down],
        (width === usual.width ? usual : last).height,
        (at, height) => {
          const [m, n] = across === rows ? [width, height] : [height, width];
          emitBlock(at, chunksOf(rows, m), chunksOf(columns, n), length);
        },
      ),
    );
  Cursor.start(code, streams).along(batch, shape[batch], 1, (matrix) =>
    matrix.along(depth, shape[depth], slice, emitSlice),
  );
}
