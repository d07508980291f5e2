/** Finds what one output of a fit should be drawn against. */

import { describeValue } from '../../../optimizer/problem/arguments.js';
import type { NumericArray } from '../../input/array.js';
import { suggestName } from '../../input/names.js';
import { squeeze } from '../../input/observations.js';
import type { FitProblem } from '../../problem/fit-problem.js';
import type { Abscissa } from '../../report/plot/fit-picture.js';

/** More curves than this would be a tangle. */
const MOST_CURVES = 12;

export function chooseAbscissa(
  problem: FitProblem,
  output: number,
  fitted: Float64Array,
  chosen: string | undefined,
): Abscissa {
  const target = problem.targets[output];
  const { size } = target;
  const extents = squeeze(target.y.shape);
  const suits = ({ values: { length } }: NumericArray): boolean =>
    length === size || (extents.length === 2 && extents.includes(length));
  const table = new Map(
    [...problem.model.columns].map(([name, column]) => [
      name,
      target.withoutOmitted(column.read()),
    ]),
  );
  const suitable = new Map(
    [...table].filter(([, column]) => column.shape.length > 0 && suits(column)),
  );
  // With several data sets, each output has its own columns.
  const used = problem.targets.length > 1 ? target.columns : problem.model.used;
  const read = [...used].filter((name) => suitable.has(name) || table.get(name)?.shape[0] === size);
  const name = chosen ?? (read.length === 1 && suitable.has(read[0]) ? read[0] : undefined);
  const whole = [{ first: 0, stride: 1, length: size }];
  if (name === undefined) {
    return read.length === 0 && extents.length <= 1
      ? { label: 'row', values: fitted.map((_, i) => i), curves: whole }
      : { label: 'fitted value', values: fitted, curves: whole, isFitted: true };
  }
  const column = suitable.get(name);
  if (!column) {
    throw new TypeError(
      `Option "x" is ${describeValue(name)}, which is not a column of data with a number for ` +
        `each point. ${suggestName(String(name), [...suitable.keys()])}`,
    );
  }
  const { length } = column.values;
  if (length === size) {
    const isCurve = read.length <= 1 && extents.length <= 1;
    const isSole = isCurve && read[0] === name;
    const sole = isSole ? { name, shape: column.shape } : undefined;
    return { label: name, values: column.values, curves: isCurve ? whole : [], column: sole };
  }
  // `y` is a matrix of series. A vector broadcasts along its last axis if it can.
  const isAlongRows = extents[1] === length && column.shape.at(-1) === length;
  const count = size / length;
  const curves = Array.from(
    { length: count <= MOST_CURVES && read.length <= 1 ? count : 0 },
    (_, k) =>
      isAlongRows ? { first: k * length, stride: 1, length } : { first: k, stride: count, length },
  );
  const values = fitted.map(
    (_, i) => column.values[isAlongRows ? i % length : Math.floor(i / count)],
  );
  return { label: name, values, curves };
}
