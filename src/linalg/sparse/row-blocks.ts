/** Rows with the same columns, as the points of one group have, are stored and multiplied together. */

import { accumulate, heightOf, type Pattern } from './pattern.js';

export interface RowBlocks {
  /** The columns of each block. */
  readonly columns: Pattern;
  /** The rows of each block. */
  readonly rows: Pattern;
}

/** Each row by itself, in order. */
export function singleRows(pattern: Pattern): RowBlocks {
  const height = heightOf(pattern);
  const starts = new Int32Array(height + 1);
  for (let i = 0; i <= height; i++) starts[i] = i;
  return { columns: pattern, rows: { width: height, starts, indices: starts.subarray(0, height) } };
}

export function equalRows(pattern: Pattern): RowBlocks {
  const { width, starts, indices } = pattern;
  const order = byRarestColumn(pattern);
  const firstRows = new Int32Array(order.length + 1);
  const firstColumns = new Int32Array(order.length + 1);
  const columns = new Int32Array(indices.length);
  let [count, end] = [0, 0];
  for (let k = 0; k < order.length; k++) {
    const from = starts[order[k]];
    const length = starts[order[k] + 1] - from;
    let isSame = count > 0 && length === end - firstColumns[count - 1];
    for (let a = 0; isSame && a < length; a++)
      isSame = indices[from + a] === columns[end - length + a];
    if (!isSame) {
      for (let a = 0; a < length; a++) columns[end++] = indices[from + a];
      firstColumns[++count] = end;
    }
    firstRows[count] = k + 1;
  }
  return {
    columns: { width, starts: firstColumns.slice(0, count + 1), indices: columns.slice(0, end) },
    rows: { width: order.length, starts: firstRows.slice(0, count + 1), indices: order },
  };
}

/** An order in which the rows of a group meet, however the data are arranged. */
function byRarestColumn(pattern: Pattern): Int32Array {
  const { width, starts, indices } = pattern;
  const uses = new Int32Array(width);
  for (let at = 0; at < indices.length; at++) uses[indices[at]]++;
  const keys = new Int32Array(heightOf(pattern));
  const next = new Int32Array(width + 1);
  for (let i = 0; i < keys.length; i++) {
    let rarest = starts[i] < starts[i + 1] ? indices[starts[i]] : 0;
    for (let at = starts[i] + 1; at < starts[i + 1]; at++) {
      if (uses[indices[at]] < uses[rarest]) rarest = indices[at];
    }
    next[(keys[i] = rarest) + 1]++;
  }
  accumulate(next);
  const order = new Int32Array(keys.length);
  for (let i = 0; i < keys.length; i++) order[next[keys[i]]++] = i;
  return order;
}
