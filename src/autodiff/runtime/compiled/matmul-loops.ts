/** Emits a matrix product of any strides, in blocks whose sums stay in registers. */

import { type Bytes, f64x2 } from '../../wasm/instructions.js';
import type { Code } from '../../wasm/module.js';
import { Cursor, type Lanes, type Stream, streamOf, type Tile } from './cursor.js';
import { padded } from './fused-loops.js';
import type { Storage } from './storage.js';
import { isAccess, type Task } from './tasks.js';

/** With the operands, these fill the 16 vector registers of x86-64. */
const ACCUMULATORS = 8;

/** A run of one or two indices that one register covers. */
interface Chunk {
  readonly shift: number;
  readonly count: number;
}

export function emitMatmul(
  code: Code,
  task: Task,
  [batch, rows, columns, depth]: readonly number[],
  { regions, overwrites }: Storage,
  tile: Tile,
): void {
  const streams = [...task.reads.filter(isAccess), task.write].map((walk) =>
    streamOf(walk, regions, tile),
  );
  const [a, b, c] = streams;
  const { shape } = c;
  const { axis, rowBlock, columnBlock } = cheapestBlocking(a, b, rows, columns, depth);
  const chunksOf = (along: number, length: number): Chunk[] => {
    const width = along === axis ? 2 : 1;
    return Array.from({ length: Math.ceil(length / width) }, (_, k) => ({
      shift: k * width,
      count: Math.min(width, length - k * width),
    }));
  };

  const emitBlock = (corner: Cursor, down: Chunk[], across: Chunk[]): void => {
    const sums = down.map(() => across.map(() => code.keep(f64x2.const(0))));
    corner.along(depth, shape[depth], axis === depth ? 2 : 1, (at, deep) => {
      const load = (stream: Stream, along: number, { shift, count }: Chunk): Bytes =>
        code.keep(at.moved(along, shift).load(stream, { axis, count: Math.max(count, deep) }));
      // Only the shorter side is held in registers; the other is loaded as it is used.
      const lefts = down.length <= across.length ? down.map((i) => load(a, rows, i)) : [];
      const rights = lefts.length === 0 ? across.map((j) => load(b, columns, j)) : [];
      down.forEach((row, i) => {
        const left = lefts[i] ?? load(a, rows, row);
        across.forEach((column, j) => {
          const product = f64x2.mul(left, (rights[j] ??= load(b, columns, column)));
          const term = axis === depth ? padded(product, deep, 0) : product;
          code.set(sums[i][j], f64x2.add(sums[i][j], term));
        });
      });
    });
    down.forEach((row, i) => {
      across.forEach((column, j) => {
        const at = corner.moved(rows, row.shift).moved(columns, column.shift);
        const lanes: Lanes = { axis, count: Math.max(row.count, column.count) };
        const sum = axis === depth ? f64x2.add(sums[i][j], f64x2.high(sums[i][j])) : sums[i][j];
        at.store(c, lanes, overwrites.has(task) ? sum : f64x2.add(at.load(c, lanes), sum));
      });
    });
  };

  Cursor.start(code, streams).along(batch, shape[batch], 1, (matrix) =>
    matrix.along(rows, shape[rows], rowBlock, (band, height) =>
      band.along(columns, shape[columns], columnBlock, (corner, width) =>
        emitBlock(corner, chunksOf(rows, height), chunksOf(columns, width)),
      ),
    ),
  );
}

interface Blocking {
  /** The axis along which a register's two lanes lie. */
  readonly axis: number;
  readonly rowBlock: number;
  readonly columnBlock: number;
}

/** Tries each vector axis and block shape, and counts the instructions that it would run. */
function cheapestBlocking(
  a: Stream,
  b: Stream,
  rows: number,
  columns: number,
  depth: number,
): Blocking {
  const { shape } = a;
  const candidates = [columns, rows, depth].flatMap((axis) =>
    [1, 2, 4, 8].map((down) => {
      const registers = (along: number): number =>
        Math.ceil(shape[along] / (along === axis ? 2 : 1));
      const loadCost = ({ strides }: Stream): number =>
        strides[axis] === 0 || strides[axis] === 1 ? 1 : 3;
      const across = ACCUMULATORS / down;
      const [m, n, k] = [rows, columns, depth].map(registers);
      const loads = m * Math.ceil(n / across) * loadCost(a) + n * Math.ceil(m / down) * loadCost(b);
      const cost = k * (2 * m * n + loads) + m * n * (axis === depth ? 4 : 2);
      const rowBlock = axis === rows ? 2 * down : down;
      return { axis, rowBlock, columnBlock: axis === columns ? 2 * across : across, cost };
    }),
  );
  return candidates.reduce((best, layout) => (layout.cost < best.cost ? layout : best));
}
