/** Loop nests over an index space, and the addresses that strided walks reach within them. */

import type { Strided } from '../../primitives/strided.js';
import { remember } from '../../../kernels/remember.js';
import { type Address, type Bytes, i32, memory, Type } from '../../../kernels/wasm/instructions.js';
import type { Code } from '../../../kernels/wasm/module.js';
import type { Region, Regions } from './storage.js';
import type { Access } from './tasks.js';

export const ELEMENT_BYTES = 8;

/** The part of a nest's first axis that one call covers. */
export interface Tile {
  readonly rows: number;
  /** Given unless the tile is the whole axis. */
  readonly origin?: {
    readonly firstRow: Bytes;
    /** In bytes: how far this thread's tile arrays, and this block's totals, are from their regions. */
    readonly tile: Bytes;
    readonly block: Bytes;
  };
}

/** A walk through memory, in elements. */
export interface Stream extends Strided {
  /** The bytes to add for this tile. They may be negative if `isReversed`. */
  readonly origin: Bytes;
  /** Equal for streams with equal origins. */
  readonly originKey: string | number;
  readonly isReversed: boolean;
}

export function streamOf(walk: Access, regions: Regions, { rows, origin }: Tile): Stream {
  const { start, scope } = regions.get(walk.array) as Region;
  const { shape, strides } = walk;
  const offset = start + walk.offset;
  const isReversed = strides.some((stride) => stride < 0);
  if (!origin) return { shape, strides, offset, isReversed, origin: i32.const(0), originKey: 0 };
  const rowBytes = strides[0] * ELEMENT_BYTES;
  return {
    shape: shape.with(0, rows),
    strides,
    offset,
    isReversed,
    origin: scope === 'whole' ? i32.mul(origin.firstRow, i32.const(rowBytes)) : origin[scope],
    originKey: scope === 'whole' ? rowBytes : scope,
  };
}

/** The byte address of a stream's first element. */
export function addressOf({ origin, offset }: Stream): Bytes {
  return i32.add(origin, i32.const(offset * ELEMENT_BYTES));
}

/** The lanes of a vector: `count` (1 or 2) neighbours along `axis`. */
export interface Lanes {
  readonly axis: number;
  readonly count: number;
}

interface Track {
  readonly strides: readonly number[];
  readonly index: number;
}

/** A position in the index space. Streams that move alike share one pointer. */
export class Cursor {
  private constructor(
    private readonly code: Code,
    private readonly tracks: ReadonlyMap<Stream, Track>,
    private readonly pointers: readonly Bytes[],
    /** The part of the position that is known while compiling. */
    private readonly shift: readonly number[],
  ) {}

  static start(code: Code, streams: readonly Stream[]): Cursor {
    const known = new Map<string, Track>();
    const pointers: Bytes[] = [];
    const trackOf = ({ strides, origin, originKey }: Stream): Track =>
      remember(known, `${strides.join()} ${originKey}`, () => {
        const pointer = originKey === 0 ? i32.const(0) : code.keep(origin, Type.i32);
        return { strides, index: pointers.push(pointer) - 1 };
      });
    const tracks = new Map(streams.map((stream) => [stream, trackOf(stream)]));
    return new Cursor(code, tracks, pointers, []);
  }

  moved(axis: number, by: number): Cursor {
    if (by === 0) return this;
    const shift = [...this.shift];
    shift[axis] = (shift[axis] ?? 0) + by;
    return new Cursor(this.code, this.tracks, this.pointers, shift);
  }

  /** Covers `extent` indices in blocks of `step`. The last block may be shorter. */
  along(
    axis: number,
    extent: number,
    step: number,
    body: (at: Cursor, length: number) => void,
  ): void {
    const blocks = Math.floor(extent / step);
    if (blocks === 1) body(this, step);
    else if (blocks > 1) this.loop(axis, blocks, step, (at) => body(at, step));
    if (extent % step > 0) body(this.moved(axis, blocks * step), extent % step);
  }

  /** With one lane asked for, both get its value. */
  load(stream: Stream, { axis, count }: Lanes): Bytes {
    const stride = count === 1 ? 0 : stream.strides[axis];
    if (stride === 1) return memory.loadPair(this.address(stream));
    const first = memory.loadSplat(this.address(stream));
    return stride === 0 ? first : memory.loadHighLane(this.moved(axis, 1).address(stream), first);
  }

  store(stream: Stream, { axis, count }: Lanes, value: Bytes): void {
    const { code } = this;
    if (count === 1) return code.emit(memory.storeLane(this.address(stream), value, 0));
    if (stream.strides[axis] === 1) return code.emit(memory.storePair(this.address(stream), value));
    const pair = code.keep(value);
    code.emit(memory.storeLane(this.address(stream), pair, 0));
    code.emit(memory.storeLane(this.moved(axis, 1).address(stream), pair, 1));
  }

  address(stream: Stream): Address {
    const { strides, offset, isReversed } = stream;
    const pointer = this.pointers[(this.tracks.get(stream) as Track).index];
    const bytes =
      ELEMENT_BYTES * this.shift.reduce((at, by, axis) => at + (by ?? 0) * strides[axis], offset);
    // A pointer that runs backwards is negative, and only `add` wraps around.
    return isReversed
      ? { pointer: i32.add(pointer, i32.const(bytes)), offset: 0 }
      : { pointer, offset: bytes };
  }

  private loop(axis: number, blocks: number, step: number, body: (at: Cursor) => void): void {
    const { code, tracks } = this;
    const pointers = [...this.pointers];
    const moving = [...new Set(tracks.values())]
      .filter(({ strides }) => strides[axis] !== 0)
      .map(({ strides, index }) => {
        const local = code.keep(pointers[index], Type.i32);
        pointers[index] = local;
        return { local, bytes: strides[axis] * step * ELEMENT_BYTES };
      });
    if (moving.length === 0) moving.push({ local: code.keep(i32.const(0), Type.i32), bytes: 1 });
    const [lead] = moving;
    const end = code.keep(i32.add(lead.local, i32.const(lead.bytes * blocks)), Type.i32);
    code.doWhile(() => {
      body(new Cursor(code, tracks, pointers, this.shift));
      for (const { local, bytes } of moving) code.set(local, i32.add(local, i32.const(bytes)));
      return i32.ne(lead.local, end);
    });
  }
}
