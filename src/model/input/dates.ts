import { describeValue } from '../../optimizer/problem/arguments.js';
import { isMissing } from './cells.js';
import { checkOptions } from './check-options.js';
import { describeCell, emptyColumnError, flatCells, withCoding } from './coding.js';
import { looksLikeDate, parseDate } from './iso-date.js';
import { type DateOptions, MILLISECONDS, type TimeUnit } from './options.js';

/** The times since `origin`, in `unit`s. A missing date is NaN. */
export interface Dates extends Float64Array {
  readonly unit: TimeUnit;
  readonly origin: Date;
}

/**
 * A column of `Date`s or ISO text, as numbers for `data`. `predict` and `bands` then take dates for
 * that column, and count them from the same origin. Text with no time zone is UTC.
 *
 * @example
 * const day = dates(rows.map((row) => row.date), { unit: 'day', origin: '2024-01-01' });
 */
export function dates(values: Iterable<unknown>, options: DateOptions = {}): Dates {
  checkOptions('dates', options, ['unit', 'origin']);
  const owner = 'The column given to dates';
  const cells = flatCells(values, owner);
  const instants = Float64Array.from(cells, (cell, row) => readInstant(cell, owner, row));
  if (options.origin === undefined && instants.every(Number.isNaN)) {
    throw emptyColumnError(owner, cells, 'date');
  }
  const origin = options.origin === undefined ? earliest(instants) : readOrigin(options.origin);
  const { unit = 'day' } = options;
  const since = (instant: number): number => (instant - origin) / MILLISECONDS[unit];
  const column = Object.assign(instants.map(since), { unit, origin: new Date(origin) });
  return withCoding(column, {
    measure: `${unit}s since ${column.origin.toISOString().replace(/(T00:00)?:00\.000Z$/, '')}`,
    // A number is on the fit's scale already.
    encode: (cells, label) =>
      Float64Array.from(cells, (cell, row) =>
        typeof cell === 'number' ? cell : since(readInstant(cell, label, row)),
      ),
    decode: (value) => new Date(Math.round(origin + value * MILLISECONDS[unit])),
  });
}

function instantOf(cell: unknown): number | undefined {
  if (cell instanceof Date) return cell.getTime();
  return typeof cell === 'string' ? parseDate(cell) : undefined;
}

function readInstant(cell: unknown, label: string, row: number): number {
  const instant = isMissing(cell) ? NaN : instantOf(cell);
  if (instant !== undefined) return instant;
  let fault = 'which is no date';
  if (typeof cell === 'number' || /^\s*\d{5,}(\.\d+)?\s*$/.test(String(cell)))
    fault = 'which may count milliseconds, seconds, days or years';
  else if (looksLikeDate(cell) && /^\s*\d{1,3}[-/.]\d/.test(String(cell))) {
    fault = 'whose order of day, month and year is ambiguous';
  }
  throw new TypeError(
    `${describeCell(label, cell, row)}, ${fault}. Give a Date, or ISO text such as ` +
      "'2024-03-01' or '2024-03-01T14:30'.",
  );
}

function readOrigin(origin: unknown): number {
  const instant = instantOf(origin) ?? NaN;
  if (!Number.isNaN(instant)) return instant;
  throw new TypeError(
    `Option "origin" is ${describeValue(origin)}. Pass a Date, or ISO text such as '2024-03-01'.`,
  );
}

function earliest(instants: Float64Array): number {
  return instants.reduce((least, instant) => (instant < least ? instant : least), Infinity);
}
