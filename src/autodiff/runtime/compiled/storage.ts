/** Decides which arrays go to memory, how much of each is held at once, and where. */

import type { Node } from '../../graph/node.js';
import { separateExtents } from '../../graph/simplify.js';
import { isInjective, sizeOf } from '../../graph/strided.js';
import { remember } from '../../remember.js';
import { Arena } from '../arena.js';
import type { BlockPlan } from './blocks.js';
import type { Kernel, Pass } from './schedule.js';
import { splitIntoBlocks } from './split.js';
import { type Access, isAccess, staysInRow, type Task } from './tasks.js';

/** What one tile may touch: 128 kB, well inside a second-level cache. */
const TILE_ELEMENTS = 2 ** 14;
/** Shorter tiles spend their time entering and leaving loops. */
const MIN_TILE_ROWS = 32;
const MAX_TILE_ELEMENTS = 2 ** 16;

export interface Slot {
  readonly start: number;
  readonly size: number;
  /** It holds the whole array, only the current tile's rows, or one block's share of a total. */
  readonly scope: 'whole' | 'tile' | 'block';
}

export type Slots = Pick<ReadonlyMap<Node, Slot>, 'get'>;

/** Sets an array to the identity of the op that its writers combine with. */
export interface Fill {
  readonly slot: Slot;
  readonly value: number;
}

export interface TiledPass extends Pass {
  /** The rows in each tile but the last. */
  readonly tile: number;
  readonly fills: readonly Fill[];
  /** Set if the pass runs in independent blocks, with the slots of their totals. */
  readonly split?: { readonly plan: BlockPlan; readonly slots: ReadonlyMap<Node, Slot> };
}

export interface Storage {
  readonly stages: readonly (readonly TiledPass[])[];
  /** An array that is missing here lives in registers. */
  readonly slots: Slots;
  /** The tasks that may overwrite their target rather than combine with it. */
  readonly overwrites: ReadonlySet<Task>;
}

interface Usage {
  readonly writers: Task[];
  readonly firstKernel: Kernel;
  readonly firstPass: Pass;
  lastPass: Pass;
  leavesKernel: boolean;
  byRow: boolean;
  /** It is an output, or a later stage reads it. */
  outlivesRun: boolean;
}

export function assignStorage(
  stages: readonly (readonly Pass[])[],
  outputs: readonly Access[],
  inputSlots: ReadonlyMap<Node, Slot>,
  start: number,
): [storage: Storage, end: number] {
  const usages = findUsages(stages.flat(), outputs);
  const born = new Map<Pass, [Node, Usage][]>();
  for (const entry of usages) {
    if (entry[1].leavesKernel) remember(born, entry[1].firstPass, () => []).push(entry);
  }

  const arena = new Arena(start);
  const slots = new Map(inputSlots);
  const overwrites = new Set<Task>();
  const dying = new Map<Pass, Slot[]>();
  const borrow = (size: number, until: Pass): Slot => {
    const slot: Slot = { start: arena.take(size), size, scope: 'whole' };
    if (size > 0) remember(dying, until, () => []).push(slot);
    return slot;
  };
  const place = (pass: Pass): TiledPass => {
    const tile = tileOf(pass, usages);
    const arrays = born.get(pass) ?? [];
    const isPerTile = (usage: Usage): boolean =>
      tile < pass.rows && usage.byRow && usage.lastPass === pass && !usage.outlivesRun;
    const tileSize = ({ size }: Node): number => (size / pass.rows) * tile;
    // The tile's arrays lie together, so that another thread can have its own copy at one offset.
    const frameSize = arrays.reduce(
      (sum, [a, usage]) => sum + (isPerTile(usage) ? tileSize(a) : 0),
      0,
    );
    const frame = borrow(frameSize, pass);
    const withinFrame = new Arena(frame.start);

    const slotFor = (array: Node, usage: Usage): Slot => {
      const size = isPerTile(usage) ? tileSize(array) : array.size;
      if (isPerTile(usage)) return { start: withinFrame.reserve(size), size, scope: 'tile' };
      if (!usage.outlivesRun) return borrow(size, usage.lastPass);
      return { start: arena.reserve(size), size, scope: 'whole' };
    };
    const fills: Fill[] = [];
    for (const [array, usage] of arrays) {
      const slot = slotFor(array, usage);
      slots.set(array, slot);
      const direct = directWriters(array, usage.writers, tile < pass.rows);
      for (const task of direct) overwrites.add(task);
      if (direct.reduce((total, task) => total + writtenBy(task), 0) < array.size) {
        fills.push({ slot, value: array.op === 'reduceMax' ? -Infinity : 0 });
      }
    }
    const split = splitIntoBlocks(pass, tile, frame, slots, (size) => borrow(size, pass).start);
    for (const slot of dying.get(pass) ?? []) arena.giveBack(slot.start, slot.size);
    return { ...pass, tile, fills, split };
  };
  return [{ stages: stages.map((passes) => passes.map(place)), slots, overwrites }, arena.end];
}

function findUsages(passes: readonly Pass[], outputs: readonly Access[]): Map<Node, Usage> {
  const usages = new Map<Node, Usage>();
  const touch = (usage: Usage, walk: Access, kernel: Kernel, pass: Pass): void => {
    usage.lastPass = pass;
    usage.leavesKernel ||= kernel !== usage.firstKernel;
    usage.byRow &&= pass.rows > 1 && staysInRow(walk);
  };
  for (const pass of passes) {
    for (const kernel of pass.kernels) {
      for (const task of kernel) {
        for (const read of task.reads.filter(isAccess)) {
          const usage = usages.get(read.array);
          if (!usage) continue;
          touch(usage, read, kernel, pass);
          usage.outlivesRun ||= task.stage !== usage.writers[0].stage;
        }
        const usage = remember(usages, task.write.array, () => ({
          writers: [],
          firstKernel: kernel,
          firstPass: pass,
          lastPass: pass,
          leavesKernel: task.action.kind !== 'map',
          byRow: true,
          outlivesRun: false,
        }));
        usage.writers.push(task);
        touch(usage, task.write, kernel, pass);
      }
    }
  }
  for (const { array } of outputs) {
    const usage = usages.get(array);
    if (usage) usage.leavesKernel = usage.outlivesRun = true;
  }
  return usages;
}

function tileOf({ kernels, rows }: Pass, usages: ReadonlyMap<Node, Usage>): number {
  if (rows === 1) return 1;
  const widths = new Map<Node, number>();
  for (const { reads, write } of kernels.flat()) {
    for (const { array, shape, strides } of [...reads.filter(isAccess), write]) {
      if (usages.get(array)?.leavesKernel === false || strides[0] === 0) continue;
      const touched = sizeOf(shape.filter((_, axis) => strides[axis] !== 0));
      widths.set(array, Math.max(widths.get(array) ?? 0, touched / rows));
    }
  }
  const width = [...widths.values()].reduce((total, each) => total + each, 1);
  const least = Math.min(MIN_TILE_ROWS, MAX_TILE_ELEMENTS / width);
  const tile = Math.max(TILE_ELEMENTS / width, least, 2);
  return Math.min(rows, 2 ** Math.floor(Math.log2(tile)));
}

/** The writers that are alone on the elements that they write, and write each once. */
function directWriters(array: Node, writers: readonly Task[], isTiled: boolean): readonly Task[] {
  const [{ action, write }] = writers;
  switch (action.kind) {
    case 'map':
    case 'host':
      return writers;
    case 'matmul':
      return isTiled && write.strides[0] === 0 ? [] : writers;
    case 'piece':
      return array.op === 'place' && separateExtents(array).length > 0
        ? writers.filter((task) => isInjective(task.write))
        : [];
    default:
      return [];
  }
}

function writtenBy({ action, shape, write }: Task): number {
  return action.kind === 'piece' ? sizeOf(shape) : write.array.size;
}
