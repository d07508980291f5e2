/** Triangular solves, in place on the header's vector. `factor` is `LOWER` or `UPPER`. */

import {
  FIRSTS,
  GATHERED,
  heightOf,
  OFFSETS,
  OWNERS,
  read,
  rowsOf,
  VECTOR,
  widthOf,
} from './header.js';
import { dot, get, getInt, type Index, set, subtractMultiple } from './platform.js';

/** With the factor itself, which has `count` panels. */
export function solveForward(factor: Index, count: Index): void {
  const work = getInt(GATHERED);
  const vector = getInt(VECTOR);
  for (let panel = 0; panel < count; panel++) {
    const rows = rowsOf(panel);
    const height = heightOf(panel);
    const width = widthOf(panel);
    const entries = getInt(factor) + read(OFFSETS, panel);
    for (let i = 0; i < height; i++) set(work + i, get(vector + getInt(rows + i)));
    for (let j = 0; j < width; j++) {
      const diagonal = entries + j * height + j;
      const solved = get(work + j) * get(diagonal);
      set(work + j, solved);
      if (solved !== 0) subtractMultiple(work + j + 1, solved, diagonal + 1, height - j - 1);
    }
    for (let i = 0; i < height; i++) set(vector + getInt(rows + i), get(work + i));
  }
}

/** With its transpose, for the entries before `end`. The later ones are taken as they are. */
export function solveBackward(factor: Index, end: Index): void {
  if (end === 0) return;
  const work = getInt(GATHERED);
  const vector = getInt(VECTOR);
  for (let panel = read(OWNERS, end - 1); panel >= 0; panel--) {
    const rows = rowsOf(panel);
    const height = heightOf(panel);
    const first = read(FIRSTS, panel);
    const width = end - first < widthOf(panel) ? end - first : widthOf(panel);
    const entries = getInt(factor) + read(OFFSETS, panel);
    for (let i = 0; i < height; i++) set(work + i, get(vector + getInt(rows + i)));
    for (let j = width - 1; j >= 0; j--) {
      const diagonal = entries + j * height + j;
      const rest = get(work + j) - dot(diagonal + 1, work + j + 1, height - j - 1);
      set(work + j, rest * get(diagonal));
      set(vector + first + j, get(work + j));
    }
  }
}
