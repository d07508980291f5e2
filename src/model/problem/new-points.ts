/** The data and the noise of the points at which a fitted model is asked for predictions. */

import { distance } from 'fastest-levenshtein';
import { type Shape, sizeOf } from '../../autodiff/index.js';
import { norm } from '../../linalg/vector.js';
import { checkTrials } from '../input/counts.js';
import { listNames } from '../input/names.js';
import { checkFinite, checkSigma, readObservations } from '../input/observations.js';
import { readTable, refuseMissing, type Table } from '../input/table.js';
import { spread } from './count-noise.js';
import type { FitInput } from './fit-problem.js';
import type { Model } from './model.js';
import type { Targets } from './outputs.js';
import { Target } from './target.js';

export interface NewPoints {
  /** Every column that the function needs. */
  readonly table: Table;
  /** Those that the caller gave. Absent if the points are the fitted ones. */
  readonly given?: Table;
  readonly isEmpty: boolean;
  readonly warning?: string;
}

export function readNewPoints(input: FitInput, data: unknown): NewPoints {
  if (Array.isArray(data) && data.length === 0) return { table: new Map(), isEmpty: true };
  const formats = input.model.columns;
  return newPoints(input, data === undefined ? undefined : readTable(data, { formats }));
}

export function newPoints({ model, targets }: FitInput, given?: Table): NewPoints {
  const table: Table = new Map(given);
  refuseMissing(table);
  for (const [name, column] of model.columns) {
    const replaced = table.get(name);
    if (column.dtype && replaced && !(replaced instanceof Error)) {
      // Indices that were fitted as a tensor may now come as a plain array.
      if (replaced.values.every(Number.isInteger))
        table.set(name, { ...replaced, dtype: column.dtype });
    }
    if (replaced || !model.used.has(name)) continue;
    const isPerPoint =
      given && targets.some(({ rowCounts }) => rowCounts.includes(column.shape[0]));
    const fault = `The new data has no column "${name}", which the function reads. Add it.`;
    table.set(name, isPerPoint ? new TypeError(fault) : column.read());
  }
  if (!given) return { table, isEmpty: false };

  const names = [...given.keys()];
  const read = names.filter((name) => model.used.has(name));
  const hasFault = [...model.used].some((name) => table.get(name) instanceof Error);
  if (read.length === 0 && names.length > 0 && !hasFault && !targets.some((t) => t.isConstant)) {
    throw new TypeError(
      `The new data has ${listNames(names, String)}, but the function reads no such column. ` +
        'Give new values for what it reads from "data", or undefined for the fitted points.',
    );
  }
  const rows = (read.length > 0 ? read : names).flatMap((name) => {
    const column = given.get(name);
    return column instanceof Error ? [] : (column?.shape.slice(0, 1) ?? []);
  });
  const isEmpty = !hasFault && rows.length > 0 && rows.every((n) => n === 0);
  return { table, given, isEmpty, warning: hasFault ? undefined : checkUnknown(model, names) };
}

/** A name with no more than this share of its letters wrong is a misspelling, and no other word. */
const MISSPELT_SHARE = 0.25;

/** A column that the fit never had is harmless, unless it was meant for one that keeps its value. */
function checkUnknown(model: Model, names: readonly string[]): string | undefined {
  const kept = [...model.used].filter((name) => !names.includes(name));
  const unknown = names.filter((name) => !model.has(name));
  if (kept.length === 0 || unknown.length === 0) return undefined;
  for (const name of unknown) {
    const meant = kept.find(
      (each) => distance(name.toLowerCase(), each.toLowerCase()) <= MISSPELT_SHARE * each.length,
    );
    if (meant === undefined) continue;
    throw new TypeError(
      `The new data has the column "${name}", which the fit's data did not. Did you mean "${meant}"?`,
    );
  }
  return (
    `A prediction ignored ${listNames(unknown, String)} in its data, which the function does not ` +
    `read, and used the fitted value of ${listNames(kept, String)}.`
  );
}

/** The standard deviation of each prediction's observation, for outputs of `shapes`, joined. */
export function newSigmas(
  { targets, grouping }: FitInput,
  { table, given, isEmpty }: NewPoints,
  shapes: readonly Shape[],
  sigma: unknown,
): Float64Array {
  if (isEmpty) return new Float64Array(0);
  const blanks = shapes.map((shape) => ({ values: new Float64Array(sizeOf(shape)), shape }));
  const read = (like: unknown, input: unknown, kind: typeof grouping): Float64Array[] =>
    readObservations(like, input, kind, table, 'the prediction').map((observation) => {
      if (observation.sigma) checkSigma(observation.sigma);
      if (observation.covariance) checkFinite(observation.covariance, false);
      const { noise, size } = new Target(observation);
      return noise?.deviations(size) ?? new Float64Array(size).fill(1);
    });

  let parts: Float64Array[];
  if (sigma !== undefined) {
    parts = read(likeY({ targets, grouping }, blanks), sigma, grouping);
  } else {
    parts = targets.map((target, k) => {
      const { noise, size, sigmaColumn } = target;
      if (!noise) return blanks[k].values.fill(1);
      if (!given) return noise.deviations(size);
      if (sigmaColumn !== undefined && given.has(sigmaColumn)) {
        return read(blanks[k], sigmaColumn, 'single')[0];
      }
      return typicalSigmas(noise.deviations(size), target.y.shape, shapes[k]);
    });
  }
  const joined = new Float64Array(parts.reduce((total, { length }) => total + length, 0));
  let offset = 0;
  for (const part of parts) joined.set(part, (offset += part.length) - part.length);
  return joined;
}

/** The trials of each prediction of a binomial fit, for outputs of `shapes`. */
export function newTrials(
  input: FitInput,
  { table, given }: NewPoints,
  shapes: readonly Shape[],
  trials: unknown,
): Float64Array[] {
  const blanks = shapes.map((shape) => ({ values: new Float64Array(sizeOf(shape)), shape }));
  const read = (like: unknown, option: unknown, kind: Targets['grouping']): Float64Array[] =>
    readObservations(like, option, kind, table, 'the prediction', 'trials').map((each) => {
      checkTrials(each.trials!);
      return spread(each.trials!.values, each.y.values.length);
    });
  if (trials !== undefined) return read(likeY(input, blanks), trials, input.grouping);
  return input.targets.map(({ counts, size }, k) => {
    const fitted = counts!.trialsOf(size)!;
    if (!given) return fitted;
    const column = counts!.trialsColumn;
    if (column !== undefined && given.has(column)) return read(blanks[k], column, 'single')[0];
    return blanks[k].values.fill(fitted.sort()[size >> 1]);
  });
}

/** One part for each target, held as those of `y` are. */
function likeY({ targets, grouping }: Targets, parts: readonly unknown[]): unknown {
  if (grouping !== 'record') return grouping === 'list' ? parts : parts[0];
  return Object.fromEntries(targets.map(({ name }, k) => [name, parts[k]]));
}

/** Root mean squares: one for each column of a matrix, since its columns may differ in units. */
function typicalSigmas(fitted: Float64Array, fittedShape: Shape, shape: Shape): Float64Array {
  const row = sizeOf(fittedShape.slice(1));
  const width = row === sizeOf(shape.slice(1)) ? row : 1;
  const rows = fitted.length / width;
  const typical = Array.from({ length: width }, (_, j) => {
    const column = Float64Array.from({ length: rows }, (_, i) => fitted[i * width + j]);
    return norm(column) / Math.sqrt(rows);
  });
  return Float64Array.from({ length: sizeOf(shape) }, (_, i) => typical[i % width]);
}
