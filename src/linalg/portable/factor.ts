/**
 * Left-looking supernodal elimination (Ng & Peyton 1993). It gives Cholesky's LLᵀ, or LU for a matrix
 * whose pattern alone is symmetric. Neither exchanges rows, so the pattern of the factor is fixed.
 */

import {
  COUNTING,
  CURSORS,
  FIRSTS,
  heightOf,
  LIMITS,
  LOWER,
  NEXT_WAITING,
  OFFSETS,
  OWNERS,
  PLACES,
  POSITIONS,
  read,
  rowsOf,
  UPPER,
  WAITING,
  widthOf,
} from './header.js';
import {
  get,
  getInt,
  type Index,
  set,
  setInt,
  subtractMultiple,
  subtractStrip,
} from './platform.js';

const STRIP: Index = 4;

/**
 * Factorises the panels from `from` up to `to`. Returns the first column whose pivot is within its
 * limit, or −1. If `drops` is 1, such a column becomes zero and the others go on without it.
 */
export function factorPanels(from: Index, to: Index, drops: Index): Index {
  for (let panel = from; panel < to; panel++) {
    const rows = rowsOf(panel);
    const positions = getInt(POSITIONS);
    const height = heightOf(panel);
    for (let i = 0; i < height; i++) setInt(positions + getInt(rows + i), i);
    for (let earlier = read(WAITING, panel); earlier >= 0;) {
      const next = read(NEXT_WAITING, earlier);
      passOn(earlier, update(panel, earlier));
      earlier = next;
    }
    const failed = factorPanel(panel, drops);
    if (failed >= 0) return failed;
    passOn(panel, widthOf(panel));
  }
  return -1;
}

/** Puts a panel in the list of the one that owns its row at `cursor`. */
function passOn(panel: Index, cursor: Index): void {
  if (cursor === heightOf(panel)) return;
  const list = getInt(WAITING) + read(OWNERS, getInt(rowsOf(panel) + cursor));
  setInt(getInt(CURSORS) + panel, cursor);
  setInt(getInt(NEXT_WAITING) + panel, getInt(list));
  setInt(list, panel);
}

/** Subtracts what an earlier panel adds to this one. Returns the first of its rows that is left. */
function update(panel: Index, earlier: Index): Index {
  const cursor = read(CURSORS, earlier);
  const stride = heightOf(earlier);
  const rows = rowsOf(earlier) + cursor;
  const count = stride - cursor;
  const width = widthOf(panel);
  const places = getInt(PLACES);
  const positions = getInt(POSITIONS);
  let columns = 0;
  for (let i = 0; i < count; i++) {
    const place = getInt(positions + getInt(rows + i));
    setInt(places + i, place);
    if (place < width) columns++;
  }
  const source = read(OFFSETS, earlier) + cursor;
  const depth = widthOf(earlier);
  for (let j = 0; j < columns; j += STRIP)
    subtractFromBoth(panel, places + j, source + j, stride, count - j, columns - j, depth);
  return cursor + columns;
}

function subtractFromBoth(
  panel: Index,
  places: Index,
  source: Index,
  stride: Index,
  rows: Index,
  columnsLeft: Index,
  depth: Index,
): void {
  const columns = columnsLeft < STRIP ? columnsLeft : STRIP;
  const height = heightOf(panel);
  const target = read(OFFSETS, panel);
  const lower = getInt(LOWER);
  const upper = getInt(UPPER);
  const a = lower + source;
  const b = upper + source;
  subtractStrip(lower + target, height, places, a, b, stride, rows, columns, depth);
  if (upper !== lower)
    subtractStrip(upper + target, height, places, b, a, stride, rows, columns, depth);
}

function factorPanel(panel: Index, drops: Index): Index {
  const first = read(FIRSTS, panel);
  const width = widthOf(panel);
  const height = heightOf(panel);
  const offset = read(OFFSETS, panel);
  const lower = getInt(LOWER) + offset;
  const upper = getInt(UPPER) + offset;
  for (let j = 0; j < width; j++) {
    const strip = j - (j % STRIP);
    if (j === strip && j > 0)
      subtractFromBoth(panel, getInt(COUNTING) + j, offset + j, height, height - j, width - j, j);
    const diagonal = j * height + j;
    for (let k = strip; k < j; k++) {
      const from = k * height + j;
      subtractMultiple(lower + diagonal, get(upper + from), lower + from, height - j);
      if (upper !== lower)
        subtractMultiple(upper + diagonal, get(lower + from), upper + from, height - j);
    }
    const pivot = get(lower + diagonal);
    const size = upper === lower ? pivot : Math.abs(pivot);
    const isSound = size > get(getInt(LIMITS) + first + j) && size < Infinity;
    if (!isSound && drops === 0) return first + j;
    const reciprocal: number = isSound ? 1 / Math.sqrt(size) : 0;
    const signed = pivot < 0 ? -reciprocal : reciprocal;
    finishColumn(lower + diagonal, height - j, reciprocal, signed);
    if (upper !== lower) finishColumn(upper + diagonal, height - j, signed, reciprocal);
  }
  return -1;
}

function finishColumn(diagonal: Index, length: Index, reciprocal: number, factor: number): void {
  set(diagonal, reciprocal);
  for (let i = 1; i < length; i++) set(diagonal + i, get(diagonal + i) * factor);
}
