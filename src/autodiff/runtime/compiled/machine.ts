import { elementwise } from '../../graph/elementwise.js';
import { remember } from '../../remember.js';
import { ELEMENT_BYTES } from './cursor.js';
import type { Program } from './program.js';

const PAGE_ELEMENTS = 65_536 / ELEMENT_BYTES;

type Entries = readonly ((() => void) | undefined)[];

/** A WebAssembly memory, and the programs that have been linked to it. */
export class Machine {
  /** Replaced when the memory grows. */
  heap: Float64Array;
  /** The number of the session whose values the memory holds. */
  tenant = -1;
  private readonly memory: WebAssembly.Memory;
  private readonly linked = new WeakMap<Program, Entries>();

  constructor(elements: number) {
    this.memory = new WebAssembly.Memory({ initial: Math.ceil(elements / PAGE_ELEMENTS) });
    this.heap = new Float64Array(this.memory.buffer);
  }

  growTo(elements: number): void {
    if (elements <= this.heap.length) return;
    this.memory.grow(Math.ceil((elements - this.heap.length) / PAGE_ELEMENTS));
    this.heap = new Float64Array(this.memory.buffer);
  }

  /** The function that runs each stage of `program`. */
  link(program: Program): Entries {
    return remember(this.linked, program, ({ module, entries, hostSteps }) => {
      const host = (step: number, first: number): void => hostSteps[step](this.heap, first);
      const env = { ...elementwise, host, memory: this.memory };
      const { exports } = new WebAssembly.Instance(module, { env });
      return entries.map((name) => (name ? (exports[name] as () => void) : undefined));
    });
  }
}
