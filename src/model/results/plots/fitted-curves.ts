/** The fitted model and its bands, as curves to draw. */

import { readArray } from '../../input/array.js';
import { extentOf } from '../../report/plot/axis.js';
import {
  type Abscissa,
  type Band,
  type FittedCurve,
  valuesAlong,
} from '../../report/plot/fit-picture.js';
import type { FitEstimate } from '../../statistics/fit-estimate.js';
import { bands } from '../../statistics/predict.js';

export interface CurveRequest {
  readonly estimate: FitEstimate;
  readonly output: number;
  readonly abscissa: Abscissa;
  /** The predictions at the data. */
  readonly fitted: Float64Array;
  readonly level: number;
  readonly isLog: boolean;
}

/** Two to a pixel. */
const GRID_POINTS = 1100;
/** Points of the data that join the grid, to tell whether the model works point by point. */
const CHECK_POINTS = 16;

/** One curve for each of the abscissa's, or the predictions as loose points if it has none. */
export async function fittedCurves(request: CurveRequest): Promise<FittedCurve[]> {
  const smooth = await smoothCurve(request);
  if (smooth) return [smooth];
  const { values, curves } = request.abscissa;
  const all = await evaluate(request, values);
  if (curves.length <= 1) return [all];
  return curves.map((curve) => {
    const part = (flat: Float64Array): Float64Array => valuesAlong(curve, flat);
    const range = ({ low, high }: Band): Band => ({ low: part(low), high: part(high) });
    const [confidence, prediction] = [all.confidence, all.prediction].map(range);
    return { x: part(all.x), y: part(all.y), confidence, prediction };
  });
}

/** The model between the data, unless a prediction depends on the other rows, as a running sum does. */
async function smoothCurve(request: CurveRequest): Promise<FittedCurve | undefined> {
  const { estimate, abscissa, fitted, isLog } = request;
  if (!abscissa.column) return undefined;
  const { values } = abscissa;
  const [low, high] = extentOf(isLog ? values.map(Math.log) : values);
  if (!(low < high)) return undefined;
  const rows = Array.from({ length: CHECK_POINTS }, (_, k) =>
    Math.round((k * (values.length - 1)) / (CHECK_POINTS - 1)),
  );
  const between = Array.from({ length: GRID_POINTS }, (_, k) => {
    const position = low + ((high - low) * (k + 0.5)) / GRID_POINTS;
    return isLog ? Math.exp(position) : position;
  });
  // The checks come last, so that they are off their own rows and have other neighbours.
  const grid = Float64Array.from([...between, ...rows.map((row) => values[row])]);
  const { model } = estimate.problem;
  const data = Object.fromEntries(
    [...model.columns]
      .filter(([name]) => model.used.has(name))
      .map(([name, column]) => [name, column.read()]),
  );
  const shape = abscissa.column.shape.map((extent) => (extent === 1 ? 1 : grid.length));
  data[abscissa.column.name] = { values: grid, shape };

  // A function that is tied to the length of its data may throw anything here. It is then drawn at
  // the data, where a real fault would show again.
  const curve = await evaluate(request, grid, data).catch(() => undefined);
  if (curve?.y.length !== grid.length) return undefined;
  const [least, most] = extentOf(fitted);
  const size = Math.max(Math.abs(least), Math.abs(most));
  const tolerance = 1e-4 * (most - least) + 100 * estimate.problem.fn.epsilon * size;
  const differs = (row: number, k: number): boolean =>
    Math.abs(curve.y[GRID_POINTS + k] - fitted[row]) > tolerance;
  return rows.some(differs) ? undefined : curve;
}

async function evaluate(
  { estimate, output, level }: CurveRequest,
  x: Float64Array,
  data?: object,
): Promise<FittedCurve> {
  const { grouping, targets } = estimate.problem;
  const key = grouping === 'record' ? targets[output].name : output;
  const flat = (arranged: unknown): Float64Array =>
    readArray(
      grouping === 'single' ? arranged : (arranged as Record<string, unknown>)[key],
      'A band',
    ).values;
  const range = ({ low, high }: { low: unknown; high: unknown }): Band => ({
    low: flat(low),
    high: flat(high),
  });
  const { value, confidence, prediction } = await bands(estimate, data, { level });
  return { x, y: flat(value), confidence: range(confidence), prediction: range(prediction) };
}
