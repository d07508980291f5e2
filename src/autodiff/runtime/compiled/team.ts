/**
 * Shares the blocks of long passes with other threads, through shared memory. The solver is
 * synchronous, so it cannot wait for messages. Threads claim blocks from one counter: the main
 * thread never waits for a helper to start, only for a block that one has begun.
 */

import { remember } from '../../../kernels/remember.js';
import { type BlockPlan, runBlock, type TileFunction } from './blocks.js';
import { type BlockJob, SharedMachine } from './machine.js';
import type { Program } from './program.js';

/** The words at the start of the board. A job's description and module follow them. */
const Word = {
  /** The blocks of the current job that nobody has claimed, or DISMISSED. */
  unclaimed: 0,
  finished: 1,
  failed: 2,
  /** Tells the jobs apart, so that a helper compiles each once. */
  job: 3,
  descriptionBytes: 4,
  moduleBytes: 5,
} as const;
const HEADER_BYTES = 32;
const BOARD_BYTES = 2 ** 22;
const DISMISSED = -1;

/** A helper that holds a block for this many waits, and far longer than others took, is dead. */
const WAIT_MS = 50;
const MIN_WAITS = 100;

interface Description {
  readonly name: string;
  readonly plan: BlockPlan;
  /** Where the helpers' frames start. */
  readonly frames: number;
}

/** What a helper needs. It can be posted to a worker. */
export interface Invitation {
  readonly memory: WebAssembly.Memory;
  readonly board: SharedArrayBuffer;
  readonly seat: number;
}

/** Takes one of the blocks that are left, and returns how many there were. */
function claim(words: Int32Array): number {
  for (;;) {
    const left = Atomics.load(words, Word.unclaimed);
    if (left <= 0 || Atomics.compareExchange(words, Word.unclaimed, left, left - 1) === left) {
      return left;
    }
  }
}

export class Team extends SharedMachine {
  /** The first element that the tenant does not use. */
  private end = 0;
  private seats = 0;
  private board = new SharedArrayBuffer(HEADER_BYTES);
  private readonly jobs = new Map<BlockPlan, number>();

  /** Each call has its own board, so that a helper who comes too late finds itself dismissed. */
  invite(count: number): Invitation[] {
    const board = (this.board = new SharedArrayBuffer(BOARD_BYTES));
    this.seats = count;
    this.jobs.clear();
    return Array.from({ length: count }, (_, seat) => ({ memory: this.memory, board, seat }));
  }

  dismiss(): void {
    const words = new Int32Array(this.board);
    this.seats = 0;
    Atomics.store(words, Word.unclaimed, DISMISSED);
    Atomics.notify(words, Word.unclaimed);
  }

  override growTo(elements: number): void {
    this.end = elements;
    super.growTo(elements);
  }

  protected override runBlocks(job: BlockJob): void {
    const words = new Int32Array(this.board);
    if (this.seats === 0 || !this.post(job, words)) return super.runBlocks(job);
    const { blocks } = job.plan;
    const started = performance.now();
    Atomics.store(words, Word.finished, 0);
    Atomics.store(words, Word.unclaimed, blocks);
    Atomics.notify(words, Word.unclaimed);
    let own = 0;
    for (let left = claim(words); left > 0; left = claim(words), own++) job.runHere(blocks - left);
    awaitBlocks(words, blocks - own, MIN_WAITS + performance.now() - started);
  }

  /** Puts the job on the board, if it fits. */
  private post({ program, name, plan }: BlockJob, words: Int32Array): boolean {
    const frames = this.end;
    const end = frames + this.seats * plan.frame.size;
    const text = new TextEncoder().encode(JSON.stringify({ name, plan, frames }));
    if (HEADER_BYTES + text.length + program.bytes.length > BOARD_BYTES) return false;
    super.growTo(end);
    const bytes = new Uint8Array(this.board, HEADER_BYTES);
    bytes.set(text);
    bytes.set(program.bytes, text.length);
    words[Word.job] = remember(this.jobs, plan, () => this.jobs.size);
    words[Word.descriptionBytes] = text.length;
    words[Word.moduleBytes] = program.bytes.length;
    return true;
  }
}

/** Waits are counted rather than timed, so that a suspended process does not blame its helpers. */
function awaitBlocks(words: Int32Array, count: number, patience: number): void {
  for (let waits = 0; ; waits++) {
    const finished = Atomics.load(words, Word.finished);
    if (finished === count) return;
    if (Atomics.load(words, Word.failed) !== 0 || waits > patience) {
      throw new Error(
        'A worker stopped before it finished its rows. Try again, or pass `workers: 0`.',
      );
    }
    pause(words, finished);
  }
}

function pause(words: Int32Array, finished: number): void {
  // A browser's main thread may not block.
  if (typeof document === 'undefined')
    return void Atomics.wait(words, Word.finished, finished, WAIT_MS);
  const until = performance.now() + WAIT_MS;
  while (Atomics.load(words, Word.finished) === finished && performance.now() < until);
}

/** Works on the team's blocks, on a worker's thread, until it is dismissed. Returns their number. */
export function assist({ memory, board, seat }: Invitation): number {
  const words = new Int32Array(board);
  const machine = new SharedMachine(memory);
  const instances = new Map<number, WebAssembly.Exports>();
  const copy = (start: number, length: number): Program['bytes'] =>
    new Uint8Array(new Uint8Array(board, HEADER_BYTES + start, length));
  for (let count = 0; ;) {
    const left = claim(words);
    if (left === DISMISSED) return count;
    if (left === 0) {
      Atomics.wait(words, Word.unclaimed, 0);
      continue;
    }
    try {
      // The board does not change while a claimed block is unfinished.
      const length = words[Word.descriptionBytes];
      const text = new TextDecoder().decode(copy(0, length));
      const { name, plan, frames } = JSON.parse(text) as Description;
      machine.growTo(frames + (seat + 1) * plan.frame.size);
      const exports = remember(instances, words[Word.job], () =>
        machine.instantiate(copy(length, words[Word.moduleBytes]), () => {})(),
      );
      const frame = frames + seat * plan.frame.size;
      runBlock(plan, exports[name] as TileFunction, machine.heap, plan.blocks - left, frame);
      Atomics.add(words, Word.finished, 1);
      count++;
    } catch (error) {
      Atomics.store(words, Word.failed, 1);
      throw error;
    } finally {
      Atomics.notify(words, Word.finished);
    }
  }
}
