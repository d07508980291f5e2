/** A memory, and the routines of ./portable that work on it: as WebAssembly where that repays and can run. */

import routineBytes from 'virtual:linalg-routines';
import { HEADER_END } from './portable/header.js';
import * as portable from './portable/index.js';
import { useMemory } from './portable/platform.js';

const PAGE_NUMBERS = 65_536 / Float64Array.BYTES_PER_ELEMENT;
/** A smaller job is done in JavaScript in the time that it takes to get a WebAssembly memory. */
const COMPILED_FROM = PAGE_NUMBERS;
/** The kernel of the factorisation reads whole blocks of four rows. */
const OVERRUN = 4;

/** Null where WebAssembly with SIMD cannot run. */
let compiled: WebAssembly.Module | null | undefined;

/** Each array is known by its place in the header, and comes with its length or its values. */
export interface MemoryLayout {
  readonly integers: readonly (readonly [array: number, contents: number | Int32Array])[];
  readonly numbers: readonly (readonly [array: number, length: number])[];
}

export class RoutineMemory {
  readonly numbers: Float64Array;
  readonly integers: Int32Array;
  private readonly exports?: typeof portable;

  /** By default, the size decides whether WebAssembly runs. The results are the same. */
  constructor(layout: MemoryLayout, mayCompile?: boolean) {
    const header = new Int32Array(HEADER_END);
    let end = HEADER_END;
    const reserve = ([array, contents]: MemoryLayout['integers'][number]): void => {
      header[array] = end;
      end += (typeof contents === 'number' ? contents : contents.length) + OVERRUN;
    };
    layout.integers.forEach(reserve);
    // From here on, `end` counts numbers, which take two integers each.
    end = Math.ceil(end / 2);
    layout.numbers.forEach(reserve);

    const module = (mayCompile ?? end >= COMPILED_FROM) && compileRoutines();
    const memory = module && grantedMemory(end);
    this.numbers = memory ? new Float64Array(memory.buffer) : new Float64Array(end);
    this.integers = new Int32Array(this.numbers.buffer);
    this.integers.set(header);
    for (const [array, contents] of layout.integers) {
      if (typeof contents !== 'number') this.integers.set(contents, header[array]);
    }
    if (module && memory)
      this.exports = new WebAssembly.Instance(module, { env: { memory } }).exports as never;
  }

  /** The first `length` of an array of numbers. */
  view(array: number, length: number): Float64Array {
    return this.numbers.subarray(this.integers[array], this.integers[array] + length);
  }

  /** For one call. */
  get routines(): typeof portable {
    if (!this.exports) useMemory(this.numbers, this.integers);
    return this.exports ?? portable;
  }
}

/** Nothing beyond 4 GiB, or if the process has no addresses left to reserve. */
function grantedMemory(numbers: number): WebAssembly.Memory | undefined {
  try {
    return new WebAssembly.Memory({ initial: Math.ceil(numbers / PAGE_NUMBERS) });
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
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
