/** The loops over a sparse Jacobian. `JacobianStructure` in ../sparse/jacobian.ts describes its arrays. */

import { read } from './header.js';
import { dot, get, getInt, type Index, set, subtractMultiple } from './platform.js';

// Arrays of integers: the rows and columns of each block, and the blocks of each column.
export const BLOCK_ROW_STARTS: Index = 64;
export const BLOCK_ROWS: Index = 65;
export const BLOCK_COLUMN_STARTS: Index = 66;
export const BLOCK_COLUMNS: Index = 67;
export const BLOCK_OFFSETS: Index = 68;
export const USER_STARTS: Index = 69;
export const USERS: Index = 70;
export const SOURCES: Index = 71;
export const COLOUR_STARTS: Index = 72;
export const COLOURED: Index = 73;

// Arrays of numbers.
export const ENTRIES: Index = 74;
/** One number for each row. */
export const IMAGE: Index = 75;
/** One number for each column. */
export const DIRECTION: Index = 76;
export const SUMS: Index = 77;

function rowCount(block: Index): Index {
  return read(BLOCK_ROW_STARTS, block + 1) - read(BLOCK_ROW_STARTS, block);
}

/** Where a block's entries of one column begin. `source` is that column's place in `BLOCK_COLUMNS`. */
function columnAt(block: Index, source: Index): Index {
  const before = source - read(BLOCK_COLUMN_STARTS, block);
  return getInt(ENTRIES) + read(BLOCK_OFFSETS, block) + before * rowCount(block);
}

/** Takes the columns of one colour from their product, which is in `IMAGE`. */
export function readColour(colour: Index): void {
  const image = getInt(IMAGE);
  for (let k = read(COLOUR_STARTS, colour); k < read(COLOUR_STARTS, colour + 1); k++) {
    const column = read(COLOURED, k);
    const last = read(USER_STARTS, column + 1);
    for (let at = read(USER_STARTS, column); at < last; at++) {
      const block = read(USERS, at);
      const rows = getInt(BLOCK_ROWS) + read(BLOCK_ROW_STARTS, block);
      const height = rowCount(block);
      const to = columnAt(block, read(SOURCES, at));
      for (let i = 0; i < height; i++) set(to + i, get(image + getInt(rows + i)));
    }
  }
}

/** Adds to `SUMS` the products of a column with itself and with each later one. */
export function addColumnProducts(column: Index): void {
  const sums = getInt(SUMS);
  const columns = getInt(BLOCK_COLUMNS);
  const last = read(USER_STARTS, column + 1);
  for (let at = read(USER_STARTS, column); at < last; at++) {
    const block = read(USERS, at);
    const height = rowCount(block);
    const end = read(BLOCK_COLUMN_STARTS, block + 1);
    const own = columnAt(block, read(SOURCES, at));
    for (let k = read(SOURCES, at), other = own; k < end; k++, other += height) {
      const to = sums + getInt(columns + k);
      set(to, get(to) + (height === 1 ? get(own) * get(other) : dot(own, other, height)));
    }
  }
}

/** Adds JᵀJ times `DIRECTION` to `SUMS`, for a Jacobian of `count` blocks. */
export function addGramProduct(count: Index): void {
  const image = getInt(IMAGE);
  const direction = getInt(DIRECTION);
  const sums = getInt(SUMS);
  const columns = getInt(BLOCK_COLUMNS);
  for (let block = 0; block < count; block++) {
    const height = rowCount(block);
    const from = read(BLOCK_COLUMN_STARTS, block);
    const end = read(BLOCK_COLUMN_STARTS, block + 1);
    const first = columnAt(block, from);
    for (let i = 0; i < height; i++) set(image + i, 0);
    for (let k = from, at = first; k < end; k++, at += height)
      subtractMultiple(image, -get(direction + getInt(columns + k)), at, height);
    for (let k = from, at = first; k < end; k++, at += height) {
      const to = sums + getInt(columns + k);
      set(to, get(to) + dot(at, image, height));
    }
  }
}
