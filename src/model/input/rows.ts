/** Rows as CSV and JSON parsers give them, turned into columns. */

import { describeValue } from '../../optimizer/problem/arguments.js';
import { isNamed } from './array.js';

export const DATA_FORMS =
  'Pass a record of columns, such as { t: [0, 1] }, an array of row objects, or an Arrow or arquero table.';

/** Where papaparse puts the fields that have no header. */
const EXTRA_FIELDS = '__parsed_extra';

type Row = Record<string, unknown>;

/** The empty rows that end a file are left out, unless `keepsEmpty`. */
export function columnsOfRows(
  data: readonly unknown[],
  keepsEmpty: boolean,
): [name: string, cells: unknown[]][] {
  if (data.length === 0) throw new RangeError('Option "data" has no rows. Give at least one.');
  // JSON often leaves out the key of an empty cell, so any row may bring a new column.
  const names = new Set<string>();
  for (let i = 0; i < data.length; i++) {
    const row = data[i];
    if (!isNamed(row)) {
      const remedy = Array.isArray(row) ? 'Have the parser read the header.' : DATA_FORMS;
      throw new TypeError(`Row ${i} of data is ${describeValue(row)}. ${remedy}`);
    }
    for (const name in row) names.add(name);
  }
  names.delete(EXTRA_FIELDS);
  const rows = data as readonly Row[];
  const isEmpty = (row: Row): boolean => [...names].every((name) => isBlank(row[name]));
  const last = keepsEmpty ? -1 : rows.findLastIndex((row) => !isEmpty(row));
  const filled = last < 0 ? rows : rows.slice(0, last + 1);
  return [...names].map((name) => [name, filled.map((row) => row[name])]);
}

function isBlank(cell: unknown): boolean {
  return cell === undefined || cell === null || (typeof cell === 'string' && cell.trim() === '');
}

/** Without the spaces around it, or a byte-order mark and the quotes that those hid from the parser. */
export function cleanHeader(name: string): string {
  const trimmed = name.trim();
  return trimmed === name ? name : trimmed.replace(/^"(.*)"$/, '$1');
}
