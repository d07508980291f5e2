/** A memory, and the routines of ./portable that work on it: as WebAssembly where that repays and can run. */

import routineBytes from 'virtual:sparse-routines';
import * as portable from './portable/index.js';
import { useMemory } from './portable/platform.js';

const PAGE_NUMBERS = 65_536 / Float64Array.BYTES_PER_ELEMENT;
/** A smaller factor is computed in JavaScript in the time that it takes to get a WebAssembly memory. */
const COMPILED_FROM = PAGE_NUMBERS;

/** Null where WebAssembly with SIMD cannot run. */
let compiled: WebAssembly.Module | null | undefined;

export class SparseMemory {
  readonly numbers: Float64Array;
  readonly integers: Int32Array;
  private readonly exports?: typeof portable;

  /** It holds `size` numbers. */
  constructor(size: number, mayCompile = size >= COMPILED_FROM) {
    const module = mayCompile && compileRoutines();
    const memory = module && new WebAssembly.Memory({ initial: Math.ceil(size / PAGE_NUMBERS) });
    this.numbers = memory ? new Float64Array(memory.buffer) : new Float64Array(size);
    this.integers = new Int32Array(this.numbers.buffer);
    if (module && memory)
      this.exports = new WebAssembly.Instance(module, { env: { memory } }).exports as never;
  }

  /** For one call. */
  get routines(): typeof portable {
    if (!this.exports) useMemory(this.numbers, this.integers);
    return this.exports ?? portable;
  }
}

function compileRoutines(): WebAssembly.Module | null {
  if (compiled !== undefined) return compiled;
  const bytes = Uint8Array.from(atob(routineBytes), (letter) => letter.charCodeAt(0));
  try {
    return (compiled = new WebAssembly.Module(bytes));
  } catch {
    // The choice of runtime reports this, with its remedy.
    return (compiled = null);
  }
}
