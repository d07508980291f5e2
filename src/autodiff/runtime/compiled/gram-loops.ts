/** Emits the update of AᵀA by one tile of A's rows. */

import { sizeOf } from '../../primitives/strided.js';
import { type Bytes, call, f64x2, i32, memory, Type } from '../../wasm/instructions.js';
import type { Code } from '../../wasm/module.js';
import { addressOf, ELEMENT_BYTES, streamOf, type Tile } from './cursor.js';
import { padded } from './fused-loops.js';
import type { Storage } from './storage.js';
import { isAccess, type Task } from './tasks.js';

/** Six sums stay in registers. With nine, V8 spills one, and the loop takes twice as long. */
const BLOCK_HEIGHT = 3;
const BLOCK_WIDTH = 2;

export function emitGram(code: Code, task: Task, { regions }: Storage, tile: Tile): void {
  const streams = task.reads.filter(isAccess).map((walk) => streamOf(walk, regions, tile));
  const columns = streams.map(addressOf);
  const length = sizeOf(streams[0].shape);
  const order = columns.length;
  const out = addressOf(streamOf(task.write, regions, tile));
  const entry = (i: number, j: number): Bytes =>
    i32.add(out, i32.const((i * order + j) * ELEMENT_BYTES));
  for (let i = 0; i < order; i += BLOCK_HEIGHT) {
    for (let j = i; j < order; j += j === i ? BLOCK_HEIGHT : BLOCK_WIDTH) {
      const left = columns.slice(i, i + BLOCK_HEIGHT);
      const right = i === j ? [] : columns.slice(j, j + BLOCK_WIDTH);
      const args = [entry(i, j), entry(j, i), ...left, ...right];
      const block = code.module.define(
        `gram ${order} ${length} ${left.length} ${right.length}`,
        { parameters: args.map(() => Type.i32), results: [] },
        (body) => emitBlock(body, order, length, left.length, right.length),
      );
      code.emit(call(block, ...args));
    }
  }
}

/** Adds one block and its mirror image. A block on the diagonal has `width` 0. */
function emitBlock(code: Code, order: number, length: number, height: number, width: number): void {
  const columns = Array.from({ length: height + width }, (_, k) => code.parameter(2 + k));
  const entries = columns.slice(0, height).flatMap((_, i) =>
    Array.from({ length: width || height - i }, (_, k) => {
      const j = width ? k : i + k;
      return { i, j, right: width ? height + j : j, sum: code.keep(f64x2.const(0)) };
    }),
  );

  const position = code.keep(i32.const(0), Type.i32);
  const accumulate = (count: number): void => {
    const values: Bytes[] = [];
    const load = count === 2 ? memory.loadPair : memory.loadSplat;
    const valueOf = (k: number): Bytes =>
      (values[k] ??= code.keep(load({ pointer: i32.add(columns[k], position), offset: 0 })));
    for (const { i, right, sum } of entries) {
      code.set(sum, f64x2.add(sum, padded(f64x2.mul(valueOf(i), valueOf(right)), count, 0)));
    }
  };
  if (length > 1) {
    code.doWhile(() => {
      accumulate(2);
      code.set(position, i32.add(position, i32.const(2 * ELEMENT_BYTES)));
      return i32.ne(position, i32.const((length & ~1) * ELEMENT_BYTES));
    });
  }
  if (length % 2 === 1) accumulate(1);

  for (const { i, j, sum } of entries) {
    const upper = { pointer: code.parameter(0), offset: (i * order + j) * ELEMENT_BYTES };
    const lower = { pointer: code.parameter(1), offset: (j * order + i) * ELEMENT_BYTES };
    const total = code.keep(f64x2.add(memory.loadSplat(upper), f64x2.add(sum, f64x2.high(sum))));
    code.emit([memory.storeLane(upper, total, 0), memory.storeLane(lower, total, 0)]);
  }
}
