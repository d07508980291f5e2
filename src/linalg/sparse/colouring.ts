/**
 * Columns that share no row can be read from one product with the sum of their axes (Curtis, Powell &
 * Reid 1974). Each group of such columns is a colour.
 */

import { heightOf, type Pattern, transposePattern } from './pattern.js';

/**
 * Greedy colouring, as one row of columns for each colour. `columns` is the transpose of `rows`.
 * A symmetric matrix may have hubs: each gets a colour of its own, and its row is then not read.
 */
export function colourColumns(rows: Pattern, columns: Pattern, isHub?: Uint8Array): Pattern {
  const { width } = rows;
  const colours = new Int32Array(width).fill(-1);
  /** The last column that could not take each colour. */
  const barred = new Int32Array(width).fill(-1);
  let count = 0;
  for (let j = 0; j < width; j++) {
    if (isHub?.[j]) continue;
    for (let at = columns.starts[j]; at < columns.starts[j + 1]; at++) {
      const i = columns.indices[at];
      if (isHub?.[i]) continue;
      for (let k = rows.starts[i]; k < rows.starts[i + 1]; k++) {
        const taken = colours[rows.indices[k]];
        if (taken >= 0) barred[taken] = j;
      }
    }
    let colour = 0;
    while (barred[colour] === j) colour++;
    colours[j] = colour;
    count = Math.max(count, colour + 1);
  }
  const starts = new Int32Array(width + 1);
  for (let j = 0; j < width; j++) {
    if (colours[j] < 0) colours[j] = count++;
    starts[j + 1] = j + 1;
  }
  return transposePattern({ width: count, starts, indices: colours });
}

/** Calls `visit` with the sum of the axes of each colour, its columns and its number. */
export function forEachColour(
  colours: Pattern,
  visit: (seed: Float64Array, columns: Int32Array, colour: number) => void,
): void {
  const seed = new Float64Array(colours.width);
  for (let colour = 0; colour < heightOf(colours); colour++) {
    const columns = colours.indices.subarray(colours.starts[colour], colours.starts[colour + 1]);
    for (let k = 0; k < columns.length; k++) seed[columns[k]] = 1;
    visit(seed, columns, colour);
    for (let k = 0; k < columns.length; k++) seed[columns[k]] = 0;
  }
}
