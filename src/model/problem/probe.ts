/** A first run of the function, to learn what it reads and returns before any row is dropped. */

import type { NumericArray } from '../input/array.js';
import { hasGaps, Omission } from '../input/omit.js';
import type { Table } from '../input/table.js';
import type { Model, Outputs } from './model.js';

export interface RowProbe {
  /** It has every row, with values in the gaps. */
  readonly model: Model;
  readonly outputs: Outputs;
}

/**
 * A gap may be an index or a time, at which the function throws, so it is filled from the row
 * before. If the function still throws, the whole of each row that may be omitted is filled, by
 * the columns that it read and by `observed`. Last, it gets the gaps, as it may refuse a repeat.
 */
export function probe(
  model: Model,
  table: Table,
  observed: () => readonly NumericArray[] = () => [],
): RowProbe {
  let trial = model;
  const run = (columns: Table): RowProbe => {
    trial = model.withTable(columns);
    return { model: trial, outputs: trial.probe() };
  };
  try {
    return run(mapColumns(table, (column) => gapsOf([column]).fill(column)));
  } catch (error) {
    const read = [...trial.used].map((name) => table.get(name) as NumericArray);
    const gaps = gapsOf([...read, ...observed()]);
    if (gaps.count === 0) throw error;
    for (const columns of [mapColumns(table, (column) => gaps.fill(column)), table]) {
      try {
        return run(columns);
      } catch {
        // The first error is the one about the user's own rows.
      }
    }
    throw error;
  }
}

function gapsOf(arrays: readonly NumericArray[]): Omission {
  const gaps = new Omission();
  for (const array of arrays) if (hasGaps(array)) gaps.mark(array);
  return gaps;
}

export function mapColumns(table: Table, change: (column: NumericArray) => NumericArray): Table {
  return new Map(
    [...table].map(([name, column]) => [name, column instanceof Error ? column : change(column)]),
  );
}
