/** The `data` option as named columns. A column's faults matter only if the function reads it. */

import { describeValue } from '../../optimizer/problem/arguments.js';
import {
  describeRow,
  findNonFinite,
  isRecord,
  type NumericArray,
  readArray,
  readCell,
} from './array.js';

/** A column that could not be read is the error that says why. */
export type Table = Map<string, NumericArray | Error>;

export function columnLabel(name: string): string {
  return `Column "${name}" of data`;
}

export function readTable(data: unknown): Table {
  const table: Table = new Map();
  if (data === undefined) return table;
  for (const [name, cells] of columnsOf(data)) {
    try {
      table.set(name, readArray(cells, columnLabel(name), readCell));
    } catch (error) {
      table.set(name, error as Error);
    }
  }
  return table;
}

function columnsOf(data: unknown): [name: string, cells: unknown][] {
  if (isRecord(data)) return Object.entries(data);
  const usage = 'Pass a record of columns, such as { t: [0, 1] }, or an array of row objects.';
  if (!Array.isArray(data))
    throw new TypeError(`Option "data" is ${describeValue(data)}. ${usage}`);
  if (data.length === 0) throw new RangeError('Option "data" has no rows. Give at least one.');
  // JSON often leaves out the key of an empty cell, so any row may bring a new column.
  const names = new Set<string>();
  for (let i = 0; i < data.length; i++) {
    const row: unknown = data[i];
    if (!isRecord(row)) throw new TypeError(`Row ${i} of data is ${describeValue(row)}. ${usage}`);
    for (const name in row) names.add(name);
  }
  return [...names].map((name) => [name, data.map((row) => row[name])]);
}

export function missingValueError(label: string, position: number, array: NumericArray): Error {
  const remedy =
    array.shape.length === 0
      ? 'Give a number.'
      : "Fill it in, or drop such rows with missing: 'omit'.";
  return new RangeError(
    `${label} has a missing value (NaN, null, undefined or empty)` +
      `${describeRow(position, array.shape)}. ${remedy}`,
  );
}

/** Turns each column that has a missing cell into an error. Infinities stay: log(0) is a fair dose. */
export function refuseMissing(table: Table): void {
  for (const [name, column] of table) {
    if (column instanceof Error) continue;
    const { values } = column;
    let position = findNonFinite(values);
    while (position >= 0 && !Number.isNaN(values[position])) {
      position = findNonFinite(values, position + 1);
    }
    if (position >= 0) table.set(name, missingValueError(columnLabel(name), position, column));
  }
}
