/** Emits the update of AᵀA by one tile of A's rows. */

import { sizeOf } from '../../primitives/strided.js';
import { remember } from '../../../kernels/remember.js';
import {
  type Address,
  type Bytes,
  call,
  f64x2,
  i32,
  memory,
  Type,
} from '../../../kernels/wasm/instructions.js';
import type { Code, Local } from '../../../kernels/wasm/module.js';
import { addressOf, ELEMENT_BYTES, streamOf, type Tile } from './cursor.js';
import { plusProduct } from './fused-loops.js';
import type { Storage } from './storage.js';
import { isAccess, type Task } from './tasks.js';

/** Six sums stay in registers. With nine, V8 spills one, and the loop takes twice as long. */
const BLOCK_HEIGHT = 3;
const BLOCK_WIDTH = 2;
/** An entry of the list of columns is two integers: where the column is, and its index. */
const ENTRY = { bytes: ELEMENT_BYTES, column: 0, index: 4 };

interface Gram {
  readonly order: number;
  /** The number of rows in the tile. */
  readonly length: number;
}

const range = (count: number): number[] => Array.from({ length: count }, (_, k) => k);
const plus = (pointer: Bytes, bytes: number): Bytes => i32.add(pointer, i32.const(bytes));

export function emitGram(code: Code, task: Task, { regions, scratch }: Storage, tile: Tile): void {
  const streams = task.reads.filter(isAccess).map((walk) => streamOf(walk, regions, tile));
  const columns = streams.map(addressOf);
  const gram = { order: columns.length, length: sizeOf(streams[0].shape) };
  const out = addressOf(streamOf(task.write, regions, tile));
  const room = scratch.get(task);
  if (!room) return emitAllBlocks(code, gram, columns, out);
  const list = plus(tile.origin?.tile ?? i32.const(0), room.start * ELEMENT_BYTES);
  emitListedBlocks(code, gram, columns, out, list);
}

/** Calls the function known by `key`, whose parameters are all addresses. */
function callShared(
  code: Code,
  key: string,
  args: readonly Bytes[],
  write: (body: Code, parameters: Local[]) => void,
  results: Type[] = [],
): Bytes {
  const signature = { parameters: args.map(() => Type.i32), results };
  const index = code.module.define(key, signature, (body) =>
    write(
      body,
      args.map((_, k) => body.parameter(k)),
    ),
  );
  return call(index, ...args);
}

function emitAllBlocks(code: Code, { order, length }: Gram, columns: Bytes[], out: Bytes): void {
  const bytesTo = (i: number, j: number): number => (i * order + j) * ELEMENT_BYTES;
  for (let i = 0; i < order; i += BLOCK_HEIGHT) {
    for (let j = i; j < order; j += j === i ? BLOCK_HEIGHT : BLOCK_WIDTH) {
      const left = columns.slice(i, i + BLOCK_HEIGHT);
      const right = i === j ? [] : columns.slice(j, j + BLOCK_WIDTH);
      const [height, width] = [left.length, right.length];
      const writeBlock = (body: Code, [upper, lower, ...sides]: Local[]): void => {
        const [rows, others] = [sides.slice(0, height), sides.slice(width ? height : 0)];
        const places = rows.flatMap((_, a) =>
          range(others.length).flatMap((b) => (width || b >= a ? [[a, b]] : [])),
        );
        const pairs = places.map(([a, b]): ColumnPair => [rows[a], others[b]]);
        dotProducts(body, pairs, length).forEach((sum, k) => {
          const [a, b] = places[k];
          const mirror = { pointer: lower, offset: bytesTo(b, a) };
          addTo(body, sum, { pointer: upper, offset: bytesTo(a, b) }, mirror);
        });
      };
      const args = [plus(out, bytesTo(i, j)), plus(out, bytesTo(j, i)), ...left, ...right];
      code.emit(callShared(code, `gram ${order} ${length} ${height} ${width}`, args, writeBlock));
    }
  }
}

/**
 * Lists the columns whose squares are not all 0 in this tile, and multiplies only those. In most tiles
 * that leaves out the far peaks of a spectrum, and the other pieces of a spline or of a grouped model.
 * A square underflows below 1e-162, which no column long enough for `factorGram` would notice.
 */
function emitListedBlocks(code: Code, gram: Gram, columns: Bytes[], out: Bytes, list: Bytes): void {
  const { order, length } = gram;
  const matrix = code.keep(out, Type.i32);
  const end = code.keep(list, Type.i32);
  columns.forEach((column, j) => {
    const args = [matrix, end, column, i32.const(j)];
    const write = (body: Code, parameters: Local[]): void => listColumn(body, gram, parameters);
    code.set(end, callShared(code, `list ${order} ${length}`, args, write, [Type.i32]));
  });
  const write = (body: Code, parameters: Local[]): void => multiplyListed(body, gram, parameters);
  code.emit(callShared(code, `listed ${order} ${length}`, [matrix, list, end], write));
}

/** Adds to the diagonal, and returns the new end of the list. */
function listColumn(code: Code, { order, length }: Gram, [out, end, column, index]: Local[]): void {
  const [squares] = dotProducts(code, [[column, column]], length);
  addTo(code, squares, entryOf(code, order, out, index, index));
  code.emit(memory.storeInteger({ pointer: end, offset: ENTRY.column }, column));
  code.emit(memory.storeInteger({ pointer: end, offset: ENTRY.index }, index));
  const isZero = f64x2.all(f64x2.eq(squares, f64x2.const(0)));
  code.emit(i32.select(isZero, end, plus(end, ENTRY.bytes)));
}

/** Adds the product of each listed column with each later one. */
function multiplyListed(code: Code, { order, length }: Gram, [out, top, end]: Local[]): void {
  const side = (first: Local, count: number): Record<'at' | 'column', Local>[] =>
    range(count).map((k) => {
      const at = code.keep(plus(first, k * ENTRY.bytes), Type.i32);
      // A block that overhangs the list repeats a column, and drops those sums.
      const entry = { pointer: i32.select(i32.lt(at, end), at, first), offset: ENTRY.column };
      return { at, column: code.keep(memory.loadInteger(entry), Type.i32) };
    });
  const indexAt = (pointer: Local): Bytes => memory.loadInteger({ pointer, offset: ENTRY.index });
  const forEach = (at: Local, step: number, body: () => void): void =>
    code.when(i32.lt(at, end), () =>
      code.doWhile(() => {
        body();
        code.set(at, plus(at, step * ENTRY.bytes));
        return i32.lt(at, end);
      }),
    );
  forEach(top, BLOCK_HEIGHT, () => {
    const rows = side(top, BLOCK_HEIGHT);
    const next = code.keep(plus(top, ENTRY.bytes), Type.i32);
    forEach(next, BLOCK_WIDTH, () => {
      const others = side(next, BLOCK_WIDTH);
      const places = rows.flatMap((a) => others.map((b) => [a, b]));
      const pairs = places.map(([a, b]): ColumnPair => [a.column, b.column]);
      dotProducts(code, pairs, length).forEach((sum, k) => {
        const [{ at: a }, { at: b }] = places[k];
        code.when(i32.and(i32.lt(a, b), i32.lt(b, end)), () => {
          const [i, j] = [indexAt(a), indexAt(b)];
          addTo(code, sum, entryOf(code, order, out, i, j), entryOf(code, order, out, j, i));
        });
      });
    });
  });
}

function entryOf(code: Code, order: number, out: Bytes, i: Bytes, j: Bytes): Address {
  const position = i32.add(i32.mul(i, i32.const(order)), j);
  const pointer = i32.add(out, i32.mul(position, i32.const(ELEMENT_BYTES)));
  return { pointer: code.keep(pointer, Type.i32), offset: 0 };
}

type ColumnPair = readonly [left: Local, right: Local];

/** For each pair of columns, two lanes whose sum is their product. */
function dotProducts(code: Code, pairs: readonly ColumnPair[], length: number): Local[] {
  const sums = pairs.map(() => code.keep(f64x2.const(0)));
  const position = code.keep(i32.const(0), Type.i32);
  const accumulate = (count: number): void => {
    const values = new Map<Local, Bytes>();
    const load = count === 2 ? memory.loadPair : memory.loadSplat;
    const valueOf = (column: Local): Bytes =>
      remember(values, column, () =>
        code.keep(load({ pointer: i32.add(column, position), offset: 0 })),
      );
    pairs.forEach(([left, right], k) =>
      code.set(sums[k], plusProduct(sums[k], valueOf(left), valueOf(right), count)),
    );
  };
  if (length > 1) {
    code.doWhile(() => {
      accumulate(2);
      code.set(position, plus(position, 2 * ELEMENT_BYTES));
      return i32.ne(position, i32.const((length & ~1) * ELEMENT_BYTES));
    });
  }
  if (length % 2 === 1) accumulate(1);
  return sums;
}

/** Adds both lanes to an entry, and copies the total to its mirror image. */
function addTo(code: Code, lanes: Local, entry: Address, mirror?: Address): void {
  const total = code.keep(f64x2.add(memory.loadSplat(entry), f64x2.add(lanes, f64x2.high(lanes))));
  code.emit(memory.storeLane(entry, total, 0));
  if (mirror) code.emit(memory.storeLane(mirror, total, 0));
}
