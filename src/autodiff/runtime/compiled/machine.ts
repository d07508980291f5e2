import { elementwise } from '../../graph/elementwise.js';
import { remember } from '../../remember.js';
import { absorbRows } from '../householder.js';
import { type BlockPlan, combineBlocks, runBlock, type TileFunction } from './blocks.js';
import { ELEMENT_BYTES } from './cursor.js';
import type { Program } from './program.js';

const PAGE_ELEMENTS = 65_536 / ELEMENT_BYTES;

export type Entries = readonly ((() => void) | undefined)[];

/** A pass that runs in blocks. */
export interface BlockJob {
  readonly program: Program;
  readonly name: string;
  readonly plan: BlockPlan;
  /** Runs one block on this thread. */
  runHere(block: number): void;
}

const modules = new WeakMap<Program, WebAssembly.Module>();

/** A WebAssembly memory, and the programs that have been linked to it. */
export class Machine {
  /** Replaced when the memory grows. */
  heap: Float64Array;
  /** The number of the session whose values the memory holds. */
  tenant = -1;
  private readonly linked = new WeakMap<Program, Entries>();

  constructor(readonly memory = new WebAssembly.Memory({ initial: 0 })) {
    this.heap = new Float64Array(memory.buffer);
  }

  growTo(elements: number): void {
    if (elements <= this.heap.length) return;
    // Growing by nothing shows what another thread has added.
    const pages = this.memory.grow(0);
    this.memory.grow(Math.max(0, Math.ceil(elements / PAGE_ELEMENTS) - pages));
    this.heap = new Float64Array(this.memory.buffer);
  }

  /** The function that runs each stage of `program`. */
  link(program: Program): Entries {
    return remember(this.linked, program, () => {
      const module = remember(modules, program, ({ bytes }) => new WebAssembly.Module(bytes));
      const exports = this.instantiate(module, (index) => {
        const step = program.hostSteps[index];
        if (typeof step === 'function') return step(this.heap);
        const { name, plan } = step;
        const runHere = (block: number): void =>
          runBlock(plan, exports[name] as TileFunction, this.heap, block, plan.frame.start);
        this.runBlocks({ program, name, plan, runHere });
        combineBlocks(plan, this.heap);
      });
      return program.entries.map((name) => (name ? (exports[name] as () => void) : undefined));
    });
  }

  instantiate(module: WebAssembly.Module, step: (index: number) => void): WebAssembly.Exports {
    const columns: number[] = [];
    // Addresses above 2 GiB arrive as negative numbers.
    const elementAt = (address: number): number => (address >>> 0) / ELEMENT_BYTES;
    const column = (address: number): number => columns.push(elementAt(address));
    const absorb = (factor: number, rows: number): void =>
      absorbRows(this.heap, elementAt(factor), columns.splice(0), rows);
    const env = { ...elementwise, step, column, absorb, memory: this.memory };
    return new WebAssembly.Instance(module, { env }).exports;
  }

  protected runBlocks({ plan, runHere }: BlockJob): void {
    for (let block = 0; block < plan.blocks; block++) runHere(block);
  }
}
