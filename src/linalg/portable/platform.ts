/**
 * What the routines need of their surroundings, in JavaScript. The build compiles this folder a
 * second time, to WebAssembly, with `platform.wasm.ts` in the place of this file. So the folder keeps
 * to the part of TypeScript that AssemblyScript reads.
 */

/** An integer, or an index into the memory: as numbers for `get` and `set`, and as integers for the others. */
export type Index = number;

let numbers: Float64Array;
let integers: Int32Array;

/** The two views of the memory on which the routines now work. */
export function useMemory(asNumbers: Float64Array, asIntegers: Int32Array): void {
  numbers = asNumbers;
  integers = asIntegers;
}

export function get(at: Index): number {
  return numbers[at];
}

export function set(at: Index, value: number): void {
  numbers[at] = value;
}

export function getInt(at: Index): Index {
  return integers[at];
}

export function setInt(at: Index, value: Index): void {
  integers[at] = value;
}

export function subtractMultiple(to: Index, factor: number, from: Index, length: Index): void {
  const cells = numbers;
  for (let i = 0; i < length; i++) cells[to + i] -= factor * cells[from + i];
}

export function dot(a: Index, b: Index, length: Index): number {
  const cells = numbers;
  let even = 0;
  let odd = 0;
  let i = 0;
  for (; i + 2 <= length; i += 2) {
    even += cells[a + i] * cells[b + i];
    odd += cells[a + i + 1] * cells[b + i + 1];
  }
  return even + odd + (i < length ? cells[a + i] * cells[b + i] : 0);
}

/**
 * Subtracts up to four columns of ABᵀ from a panel of this `height`. A and B have `depth` columns,
 * `stride` apart. Entry (i, j) goes to the row and the column that `places` lists at i and at j.
 */
export function subtractStrip(
  panel: Index,
  height: Index,
  places: Index,
  a: Index,
  b: Index,
  stride: Index,
  rows: Index,
  columns: Index,
  depth: Index,
): void {
  const cells = numbers;
  for (let j = 0; j < columns; j++) {
    const column = panel + integers[places + j] * height;
    for (let i = j; i < rows; i++) {
      let sum = 0;
      for (let k = 0; k < depth * stride; k += stride) sum += cells[a + i + k] * cells[b + j + k];
      cells[column + integers[places + i]] -= sum;
    }
  }
}
