/**
 * The two views of the parameters. The user's is every element of the start, in order and in
 * natural units; an `index` counts those. The solver's `point` holds only the free elements, each
 * in its `slot`, and the logarithm of those on a log scale. A fixed element enters the graph as
 * data, so it costs no derivative and cannot spoil one, as a fixed power of a negative base would.
 */

import { type Node, reshape, type Shape, slice, type Tape } from '../../autodiff/index.js';
import { describeIndex, nest } from '../input/array.js';
import type { Grouping } from '../input/observations.js';
import { readStart, settingAt, type StartEntry } from './read-start.js';

/** One tensor of parameters. */
export interface Leaf {
  readonly name: string;
  readonly shape: Shape;
  readonly size: number;
  readonly typed: boolean;
  readonly log: boolean;
  readonly firstIndex: number;
  readonly firstSlot: number;
  readonly freeCount: number;
}

/** A start with bounds. A side with no finite bound at all is left out. */
export interface Box {
  readonly start: Float64Array;
  readonly lower?: Float64Array;
  readonly upper?: Float64Array;
}

export class Parameters {
  readonly leaves: Leaf[] = [];
  /** The number of elements, fixed ones included. */
  readonly size: number;
  readonly natural: Box;
  readonly search: Box;
  /** The slots that hold a logarithm. */
  readonly logSlots: number[] = [];
  /** The index of each slot, unless they are all equal. */
  private readonly indices?: Int32Array;

  static of(start: unknown): Parameters {
    return new Parameters(...readStart(start));
  }

  constructor(
    entries: readonly StartEntry[],
    readonly grouping: Grouping,
  ) {
    let size = 0;
    let slots = 0;
    for (const entry of entries) {
      const { name, shape, typed, log, values } = entry;
      let freeCount = 0;
      for (let i = 0; i < values.length; i++) if (isFree(entry, i)) freeCount++;
      const place = { firstIndex: size, firstSlot: slots, freeCount };
      this.leaves.push({ name, shape, size: values.length, typed, log, ...place });
      if (log) for (let k = 0; k < freeCount; k++) this.logSlots.push(slots + k);
      size += values.length;
      slots += freeCount;
    }
    if (size === 0) throw new RangeError('The start is empty. Give at least one parameter.');
    this.size = size;
    const join = (key: 'values' | 'lower' | 'upper'): Float64Array => {
      const joined = new Float64Array(size);
      this.leaves.forEach(({ firstIndex, size }, k) => {
        const part = entries[k][key];
        if (typeof part === 'number') joined.fill(part, firstIndex, firstIndex + size);
        else joined.set(part, firstIndex);
      });
      return joined;
    };
    this.natural = {
      start: join('values'),
      lower: entries.some(({ lower }) => lower !== -Infinity) ? join('lower') : undefined,
      upper: entries.some(({ upper }) => upper !== Infinity) ? join('upper') : undefined,
    };
    if (slots < size) this.indices = freeIndices(entries, slots);
    this.search = this.indices || this.logSlots.length > 0 ? this.searchBox() : this.natural;
  }

  indexOf(slot: number): number {
    return this.indices ? this.indices[slot] : slot;
  }

  leafOf(index: number): Leaf {
    return this.leaves.find(({ firstIndex, size }) => index < firstIndex + size) as Leaf;
  }

  /** As in "k" or "w[2][0]". */
  nameOf(index: number): string {
    const { name, shape, firstIndex } = this.leafOf(index);
    return name + describeIndex(index - firstIndex, shape);
  }

  isLog(slot: number): boolean {
    return this.leafOf(this.indexOf(slot)).log;
  }

  /** What the solver's messages call a coordinate, whose value they give as it is searched. */
  coordinateName(slot: number): string {
    const name = this.nameOf(this.indexOf(slot));
    return this.isLog(slot) ? `log(${name})` : name;
  }

  /** 1 for each fixed element, and 0 for each free one. */
  fixedFlags(): Uint8Array {
    const flags = new Uint8Array(this.size).fill(this.indices ? 1 : 0);
    for (const index of this.indices ?? []) flags[index] = 0;
    return flags;
  }

  /** The natural value of one coordinate of a point. */
  valueAt(slot: number, coordinate: number): number {
    const index = this.indexOf(slot);
    if (!this.leafOf(index).log) return coordinate;
    const { natural, search } = this;
    // The logarithm and its inverse round, but a bound or an untouched start is reported exactly.
    if (natural.lower && coordinate === search.lower?.[slot])
      return Math.max(0, natural.lower[index]);
    if (natural.upper && coordinate === search.upper?.[slot]) return natural.upper[index];
    return coordinate === search.start[slot] ? natural.start[index] : Math.exp(coordinate);
  }

  /** Every element's value at `point`. It may be `point` itself. */
  valuesAt(point: Float64Array): Float64Array {
    if (this.search === this.natural) return point;
    const values = this.natural.start.slice();
    for (let slot = 0; slot < point.length; slot++) values[this.indexOf(slot)] = point[slot];
    this.forEachLogSlot((slot, index) => (values[index] = this.valueAt(slot, point[slot])));
    return values;
  }

  /** The gradient by the natural values, from that by `point`. It is 0 for a fixed element. */
  naturalGradient(point: Float64Array, gradient: Float64Array): Float64Array {
    if (this.search === this.natural) return gradient;
    const natural = new Float64Array(this.size);
    for (let slot = 0; slot < point.length; slot++) natural[this.indexOf(slot)] = gradient[slot];
    this.forEachLogSlot((slot, index) => (natural[index] /= Math.exp(point[slot])));
    return natural;
  }

  /** A copy of one entry for each element, arranged like the start. */
  arrange(flat: Float64Array | readonly unknown[]): unknown {
    return this.group(({ shape, size, typed, firstIndex }) => {
      if (shape.length === 0) return flat[firstIndex];
      return typed ? flat.slice(firstIndex, firstIndex + size) : nest(flat, shape, firstIndex);
    });
  }

  /** One value for each leaf, arranged like the start. */
  group(valueOf: (leaf: Leaf, position: number) => unknown): unknown {
    const { leaves, grouping } = this;
    if (grouping === 'single') return valueOf(leaves[0], 0);
    if (grouping === 'list') return leaves.map(valueOf);
    const record: Record<string, unknown> = {};
    for (let k = 0; k < leaves.length; k++) record[leaves[k].name] = valueOf(leaves[k], k);
    return record;
  }

  /** The node of each leaf, in natural units. */
  declare(tape: Tape): Node[] {
    const { graph } = tape;
    return this.leaves.map(({ shape, size, log, firstIndex, firstSlot, freeCount }) => {
      const startValues = (): Float64Array =>
        this.natural.start.slice(firstIndex, firstIndex + size);
      if (freeCount === 0) return tape.data(startValues(), shape);
      const coordinates = slice(graph, tape.x, [firstSlot], [freeCount]);
      const free = log ? graph.apply('exp', coordinates) : coordinates;
      if (freeCount === size) return reshape(graph, free, shape);
      // A gather gives 0 at the index -1, and there the fixed values are added.
      const fixed = startValues();
      const sources = new Float64Array(size).fill(-1);
      for (let k = 0; k < freeCount; k++) {
        const element = this.indexOf(firstSlot + k) - firstIndex;
        sources[element] = k;
        fixed[element] = 0;
      }
      const spread = graph.gather(free, tape.data(sources, shape));
      return graph.apply('add', spread, tape.data(fixed, shape));
    });
  }

  private searchBox(): Box {
    const { indices, natural } = this;
    const select = (values: Float64Array): Float64Array =>
      indices ? Float64Array.from(indices, (index) => values[index]) : values.slice();
    const start = select(natural.start);
    const lower = natural.lower && select(natural.lower);
    const upper = natural.upper && select(natural.upper);
    this.forEachLogSlot((slot) => {
      const low = logBound(lower?.[slot] ?? 0, 1);
      const high = Math.max(low, logBound(upper?.[slot] ?? Infinity, -1));
      start[slot] = Math.min(high, Math.max(low, Math.log(start[slot])));
      if (lower) lower[slot] = low;
      if (upper) upper[slot] = high;
    });
    return { start, lower, upper };
  }

  private forEachLogSlot(visit: (slot: number, index: number) => void): void {
    for (const slot of this.logSlots) visit(slot, this.indexOf(slot));
  }
}

function isFree({ fixed, lower, upper }: StartEntry, i: number): boolean {
  return settingAt(fixed, i) === 0 && settingAt(lower, i) < settingAt(upper, i);
}

function freeIndices(entries: readonly StartEntry[], count: number): Int32Array {
  const indices = new Int32Array(count);
  let index = 0;
  let slot = 0;
  for (const entry of entries) {
    for (let i = 0; i < entry.values.length; i++, index++)
      if (isFree(entry, i)) indices[slot++] = index;
  }
  return indices;
}

/** A bound's logarithm, moved inward by enough that a rounded exp of it stays within the bound. */
function logBound(bound: number, inward: 1 | -1): number {
  const log = Math.log(Math.max(0, bound));
  return Number.isFinite(log) ? log + inward * Number.EPSILON * (4 + 2 * Math.abs(log)) : log;
}
