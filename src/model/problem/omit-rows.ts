/** Which rows of a fit `missing: 'omit'` drops. Outputs that share no column are separate data sets. */

import { describeShape } from '../input/array.js';
import type { Labelled, Observation } from '../input/observations.js';
import { Omission } from '../input/omit.js';
import type { Table } from '../input/table.js';
import type { Model, Outputs } from './model.js';

/** Outputs, by position, with the columns that have a row for each of theirs. */
interface DataSet {
  readonly outputs: readonly number[];
  readonly columns: ReadonlySet<string>;
}

/** Drops the rows from `table`, and returns what each observation must drop with them. */
export function omitRows(
  observations: readonly Observation[],
  table: Table,
  model: Model,
  outputs: Outputs,
): Omission[] {
  const omissions = new Array<Omission>(observations.length);
  for (const dataSet of dataSetsOf(columnsByOutput(observations, model, outputs))) {
    const omission = new Omission();
    for (const k of dataSet.outputs) {
      const { y, sigma, covariance } = observations[k];
      checkRowAxis(y, model);
      omission.inspect(y);
      if (sigma) omission.inspect(sigma);
      if (covariance) {
        const variances = y.values.map((_, i, { length }) => covariance.values[i * (length + 1)]);
        omission.inspect({ values: variances, shape: y.shape });
      }
      omissions[k] = omission;
    }
    omission.dropFrom(table, dataSet.columns);
  }
  return omissions;
}

/** If each row of `y` is a whole series, dropping one for a single gap is surely not what is meant. */
function checkRowAxis({ values, shape, label }: Labelled, model: Model): void {
  const lengths = [...model.used].map((name) => model.columns.get(name)?.shape[0]);
  if (shape.length < 2 || lengths.includes(shape[0]) || !lengths.includes(shape[1])) return;
  if (!values.includes(NaN)) return;
  throw new RangeError(
    `${label} has shape ${describeShape(shape)}, with the data's ${shape[1]} points along its second ` +
      'axis, so omitting a row would drop a whole series. Return a list with one tensor for each ' +
      'series, or transpose the predictions and the observations.',
  );
}

function columnsByOutput(
  observations: readonly Observation[],
  model: Model,
  { nodes, names, grouping }: Outputs,
): string[][] {
  const isPaired = observations.length > 1 && nodes.length === observations.length;
  const behind = observations.map(({ name }, k) => {
    const node = nodes[grouping === 'record' ? names.indexOf(name) : k];
    return isPaired && node ? model.columnsBehind(node) : [];
  });
  // The graph does not show a column that was read only for its shape, or as plain numbers.
  const traced = new Set(behind.flat());
  return observations.map(({ y }, k) => {
    const sameRows = [...model.used].filter(
      (name) => y.shape.length > 0 && model.columns.get(name)?.shape[0] === y.shape[0],
    );
    const own = sameRows.filter((name) => behind[k].includes(name));
    return own.length > 0 ? [...own, ...sameRows.filter((name) => !traced.has(name))] : sameRows;
  });
}

function dataSetsOf(columnsOf: readonly string[][]): DataSet[] {
  let sets: DataSet[] = [];
  columnsOf.forEach((columns, k) => {
    const linked = sets.filter((set) => columns.some((name) => set.columns.has(name)));
    sets = sets.filter((set) => !linked.includes(set));
    sets.push({
      outputs: [k, ...linked.flatMap((set) => set.outputs)],
      columns: new Set([...columns, ...linked.flatMap((set) => [...set.columns])]),
    });
  });
  return sets;
}
