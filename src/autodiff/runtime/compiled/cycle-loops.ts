/** Emits the loop of a scan around the code of its body. */

import { f64x2, i32 } from '../../../kernels/wasm/instructions.js';
import type { Code } from '../../../kernels/wasm/module.js';
import type { Cycle, Transfer } from '../loops/cycle.js';
import { Cursor, type Stream } from './cursor.js';

/** A short array moves number by number: a load that straddles two recent stores stalls the processor. */
const UNROLLED_UP_TO = 8;

export function emitCycle(code: Code, { count, before, after }: Cycle, body: () => void): void {
  const streamOf = (offset: number, step: number, size: number): Stream => ({
    shape: [count, size],
    strides: [step, 1],
    offset,
    isReversed: step < 0,
    origin: i32.const(0),
    originKey: 0,
  });
  const streams = new Map(
    [...before, ...after].map((move) => [
      move,
      [streamOf(move.from, move.fromStep, move.size), streamOf(move.to, move.toStep, move.size)],
    ]),
  );
  const transfer = (row: Cursor, move: Transfer): void => {
    const [from, to] = streams.get(move) as Stream[];
    const part = (at: Cursor, count: number): void => {
      const lanes = { axis: 1, count };
      const value = at.load(from, lanes);
      at.store(to, lanes, move.adds ? f64x2.add(at.load(to, lanes), value) : value);
    };
    if (move.size > UNROLLED_UP_TO) return row.along(1, move.size, 2, part);
    for (let k = 0; k < move.size; k++) part(row.moved(1, k), 1);
  };
  Cursor.start(code, [...streams.values()].flat()).along(0, count, 1, (row) => {
    for (const move of before) transfer(row, move);
    body();
    for (const move of after) transfer(row, move);
  });
}
