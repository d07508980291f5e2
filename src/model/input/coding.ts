/** What `dates` and `labels` leave on a column, so that new data is given numbers in the same way. */

import { describeValue } from '../../optimizer/problem/arguments.js';
import { cellsOfVector, isArrowVector } from './columnar.js';

export interface Coding {
  readonly dtype?: 'int32';
  /** What the numbers count, as in "days since 2024-01-01". */
  readonly measure?: string;
  /** The names of the codes 0, 1, … */
  readonly levels?: readonly string[];
  /** Levels that are probably one label, typed in two ways. */
  readonly lookalikes?: readonly [string, string];
  /** The numbers of new cells, with NaN for a gap. `label` begins an error message. */
  encode(cells: ArrayLike<unknown>, label: string): Float64Array;
  /** The date or label that a number stands for. */
  decode(value: number): unknown;
}

/** In the registry, so that the CommonJS and ES module builds know each other's columns. */
const CODING = Symbol.for('trustfit.coding');

export function withCoding<T extends Float64Array>(values: T, coding: Coding): T {
  return Object.defineProperty(values, CODING, { value: coding });
}

export function codingOf(values: unknown): Coding | undefined {
  return values instanceof Float64Array ? (values[CODING as never] as never) : undefined;
}

/** The cells of a flat column. One that is coded already gives its dates or labels back. */
export function flatCells(input: unknown, label: string): ArrayLike<unknown> {
  const coding = codingOf(input);
  if (coding) {
    return Array.from(input as Float64Array, (v) => (Number.isNaN(v) ? null : coding.decode(v)));
  }
  if (isArrowVector(input)) return cellsOfVector(input);
  if (Array.isArray(input)) return input;
  if (typeof input === 'object' && input !== null && Symbol.iterator in input) {
    return Array.from(input as Iterable<unknown>);
  }
  throw new TypeError(
    `${label} is ${describeValue(input)}. Give an array with a cell for each row.`,
  );
}

/** As in "Column "t" of data has the text 'noon' in row 4 (counting from 0)". */
export function describeCell(label: string, cell: unknown, where: number | string): string {
  const found =
    typeof cell === 'string'
      ? `the text ${describeValue(cell)}`
      : cell instanceof Date
        ? 'a Date'
        : describeValue(cell);
  const place = typeof where === 'number' ? ` in row ${where} (counting from 0)` : where;
  return `${label} has ${found}${place}`;
}

/** For a column that has no `kind` of cell at all. `label` begins the message. */
export function emptyColumnError(label: string, cells: ArrayLike<unknown>, kind: string): Error {
  if (cells.length === 0)
    return new RangeError(`${label} has no rows. Check that the file has data.`);
  const cause = Array.from(cells).every((cell) => cell === undefined)
    ? 'all are undefined. Check its name, and that the header is the first line of the file'
    : 'all are empty or missing. Fill it in, or leave it out of the model';
  return new RangeError(`${label} has no ${kind} in its ${cells.length} rows: ${cause}.`);
}
