/**
 * Divides a matrix product for the registers and the cache (Goto & van de Geijn 2008). The depth is
 * taken in slices, and the result in strips. One operand's part in a strip then stays in the
 * first-level cache while the other's goes by, in blocks whose sums stay in registers.
 */

import type { Strided } from '../../primitives/strided.js';

/** x86-64 has 16. V8 reserves one, a product takes one, and it loads all operands before any use. */
const REGISTERS = 14;
/** A side of a block, in registers. */
const SIDES = [1, 2, 3, 4, 6];
/** What a recent x86-64 core does in a cycle, and the cycles before a sum can be added to again. */
const CORE = { products: 2, loads: 2, instructions: 5, latency: 3 };
/** The instructions that step and test the innermost loop. */
const LOOP_OVERHEAD = 4;
/** A slice of a strided operand takes a cache line or two for each step of the depth. */
const SLICE = 64;
/** A matrix that is read only once is best read in as few runs as the processor can prefetch. */
const STREAMED_SLICE = 16;
/** The elements that a first-level cache holds. */
const CACHED = 4096;

/** Where the rows, columns and depth are in a product's index space. */
export type ProductAxes = readonly [rows: number, columns: number, depth: number];

/** Strips that are `width` wide, each covered by blocks that are `height` long. */
export interface Strips {
  readonly width: number;
  readonly height: number;
}

export interface Blocking {
  /** The axis along which a register's two lanes lie. */
  readonly lanes: number;
  /** The axis that strips divide, and the one that they run along. */
  readonly across: number;
  readonly down: number;
  readonly usual: Strips;
  /** A narrower last strip has longer blocks, so that it still fills the registers. */
  readonly last: Strips;
}

/** The depth that is taken at a time. Each slice but a whole one is added to the result. */
export function sliceOf(operands: readonly Strided[], [rows, columns, depth]: ProductAxes): number {
  const [{ shape }] = operands;
  const [narrow, wide] = [shape[rows], shape[columns]].sort((m, n) => m - n);
  const isStrided = operands.some(({ strides }) => Math.abs(strides[depth]) > 1);
  if (!isStrided || shape[depth] * (narrow + wide) <= CACHED) return shape[depth];
  const slice = narrow === 1 && wide * SLICE > CACHED ? STREAMED_SLICE : SLICE;
  return shape[depth] < 2 * slice ? shape[depth] : slice;
}

/** Tries each axis for the lanes and each shape of block, and estimates the cycles that it takes. */
export function cheapestBlocking(
  a: Strided,
  b: Strided,
  axes: ProductAxes,
  slice: number,
): Blocking {
  const [rows, columns, depth] = axes;
  const { shape } = a;
  // The operand that stays in the cache is the one whose elements lie apart, or else the smaller.
  const [isLeftStrided, isRightStrided] = [a, b].map(({ strides }) => strides[depth] !== 1);
  const holdsLeft = isLeftStrided === isRightStrided ? shape[rows] < shape[columns] : isLeftStrided;
  const [across, down, held, passing] = holdsLeft ? [rows, columns, a, b] : [columns, rows, b, a];

  let best!: Blocking;
  let least = Infinity;
  for (const lanes of [across, down, depth]) {
    const perRegister = (axis: number): number => (axis === lanes ? 2 : 1);
    const registers = (axis: number, length: number): number =>
      Math.ceil(length / perRegister(axis));
    const loadCost = ({ strides }: Strided): number => (strides[lanes] >>> 1 === 0 ? 1 : 3);
    const blockCycles = (width: number, height: number): number => {
      const [m, n] = [registers(across, width), registers(down, height)];
      if (m * n === 0) return 0;
      if (m * n + m + n > REGISTERS) return Infinity;
      const loads = m * loadCost(held) + n * loadCost(passing);
      const step = Math.max(
        (m * n) / CORE.products,
        loads / CORE.loads,
        (2 * m * n + loads + LOOP_OVERHEAD) / CORE.instructions,
        CORE.latency,
      );
      const isStoredWhole = lanes === columns;
      return registers(depth, slice) * step + m * n * (isStoredWhole ? 1 : 2);
    };
    const stripOf = (width: number): [Strips, cycles: number] => {
      const length = shape[down];
      const heights = SIDES.map((side) => Math.min(side * perRegister(down), length));
      const cycles = heights.map(
        (height) =>
          Math.floor(length / height) * blockCycles(width, height) +
          blockCycles(width, length % height),
      );
      const fewest = Math.min(...cycles);
      return [{ width, height: heights[cycles.indexOf(fewest)] }, fewest];
    };
    for (const side of SIDES) {
      const width = Math.min(side * perRegister(across), shape[across]);
      const [[usual, each], [last, rest]] = [width, shape[across] % width].map(stripOf);
      const cycles = Math.floor(shape[across] / width) * each + rest;
      if (cycles < least) [best, least] = [{ lanes, across, down, usual, last }, cycles];
      if (width === shape[across]) break;
    }
  }
  return best;
}
