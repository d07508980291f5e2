/** A fitted model's predictions and their bands, on the fitted data or on new data. */

import {
  type Formula,
  type Node,
  reshape,
  type Shape,
  sizeOf,
  type Tape,
} from '../../autodiff/index.js';
import { norm } from '../../optimizer/linalg/vector.js';
import { describeShape, nest, readArray, readCell } from '../input/array.js';
import { checkSigma, squeeze } from '../input/observations.js';
import { readTable, refuseMissing, type Table } from '../input/table.js';
import { type FitProblem, matchOutputs } from '../problem/fit-problem.js';
import { Model } from '../problem/model.js';
import type { Cells } from '../types.js';
import type { FitEstimate } from './fit-estimate.js';
import { DEFAULT_LEVEL } from './intervals.js';
import { propagate } from './propagate.js';
import { criticalValue } from './quantile.js';

export interface BandOptions {
  /** The probability that a band covers its target at any one point. 0.95 by default. */
  level?: number;
  /**
   * The standard deviation of the new points, in the sense of the fit's `sigma`: one number, or one
   * for each prediction. By default, the root mean square of the fit's.
   */
  sigma?: Cells;
}

export interface Bands<P> {
  /** The model's predictions. */
  readonly value: P;
  /** Their standard errors. */
  readonly stderr: P;
  /** Where the true curve lies. */
  readonly confidence: { readonly low: P; readonly high: P };
  /** Where a new observation will fall. */
  readonly prediction: { readonly low: P; readonly high: P };
}

export async function predict(estimate: FitEstimate, data: unknown): Promise<unknown> {
  const { problem } = estimate;
  const { values, shapes } = await propagate(estimate, predictionFormula(problem, data), false);
  return arrangeOutputs(problem, split(values, shapes), shapes);
}

export async function bands(
  estimate: FitEstimate,
  data: unknown,
  { level = DEFAULT_LEVEL, sigma }: BandOptions,
): Promise<Bands<unknown>> {
  const { problem } = estimate;
  const formula = predictionFormula(problem, data);
  const { values, shapes, errors = values } = await propagate(estimate, formula, true);
  const { dof, scatter } = estimate.uncertainty.noise;
  const sigmas =
    sigma === undefined
      ? fittedSigmas(problem, shapes, data === undefined)
      : givenSigmas(sigma, values.length);
  const widths = errors.map((error, i) => Math.hypot(error, Math.sqrt(scatter) * sigmas[i]));
  const critical = await criticalValue(level, dof);
  const arrange = (flat: Float64Array): unknown =>
    arrangeOutputs(problem, split(flat, shapes), shapes);
  const band = (deviations: Float64Array): { low: unknown; high: unknown } => ({
    low: arrange(values.map((value, i) => value - critical * deviations[i])),
    high: arrange(values.map((value, i) => value + critical * deviations[i])),
  });
  return {
    value: arrange(values),
    stderr: arrange(errors),
    confidence: band(errors),
    prediction: band(widths),
  };
}

/** One array for each target, in the form that `y` had. */
export function arrangeOutputs(
  { targets, grouping }: FitProblem,
  parts: readonly Float64Array[],
  shapes: readonly Shape[] = targets.map(({ y }) => y.shape),
): unknown {
  const arranged = parts.map((part, k) =>
    grouping !== 'list' && targets[k].typed ? part : nest(part, shapes[k]),
  );
  if (grouping !== 'record') return grouping === 'list' ? arranged : arranged[0];
  return Object.fromEntries(targets.map(({ name }, k) => [name, arranged[k]]));
}

function split(values: Float64Array, shapes: readonly Shape[]): Float64Array[] {
  if (shapes.length === 1) return [values];
  let offset = 0;
  return shapes.map((shape) => values.slice(offset, (offset += sizeOf(shape))));
}

/** With no `data`, the predictions are those of the fit, one for each residual. */
function predictionFormula(problem: FitProblem, data: unknown): Formula {
  const { model: fitted, parameters, targets } = problem;
  const table = readTable(data);
  refuseMissing(table);
  const isPerPoint = (shape: Shape): boolean => targets.some(({ y }) => y.shape[0] === shape[0]);
  for (const [name, column] of fitted.columns) {
    if (table.has(name) || !fitted.used.has(name)) continue;
    if (data === undefined || !isPerPoint(column.shape)) table.set(name, column.read());
    else
      table.set(
        name,
        new TypeError(`The new data has no column "${name}", which the function reads. Add it.`),
      );
  }
  const model = new Model(fitted.fn, parameters, table);
  return (tape) =>
    matchOutputs(tape, model.call(tape), problem).map((prediction, k) =>
      data === undefined
        ? targets[k].align(tape, prediction, model)
        : inRowsLike(tape, prediction, targets[k].y.shape, table),
    );
}

/** Gives `prediction` the rank of `y`, as the fit did, and a constant one the rows of the data. */
function inRowsLike({ graph }: Tape, prediction: Node, [, ...row]: Shape, table: Table): Node {
  if (prediction.size === 1) {
    const column = [...table.values()].find(
      (each) => !(each instanceof Error) && each.shape.length > 0,
    );
    const rows = column && !(column instanceof Error) ? column.shape[0] : 1;
    return graph.broadcast(reshape(graph, prediction, []), [rows, ...row]);
  }
  const rows = prediction.size / sizeOf(row);
  const shape = [rows, ...row];
  const fits = squeeze(shape).join() === squeeze(prediction.shape).join();
  return fits ? reshape(graph, prediction, shape) : prediction;
}

function fittedSigmas(
  { targets }: FitProblem,
  shapes: readonly Shape[],
  atFittedPoints: boolean,
): Float64Array {
  const sigmas = new Float64Array(shapes.reduce((total, shape) => total + sizeOf(shape), 0)).fill(
    1,
  );
  let offset = 0;
  targets.forEach(({ noise, size }, k) => {
    const part = sigmas.subarray(offset, (offset += sizeOf(shapes[k])));
    if (noise && atFittedPoints) part.set(noise.deviations(size));
    else if (noise) part.fill(norm(noise.deviations(size)) / Math.sqrt(size));
  });
  return sigmas;
}

function givenSigmas(input: unknown, count: number): Float64Array {
  const sigma = { ...readArray(input, 'sigma', readCell), label: 'sigma' };
  checkSigma(sigma, false);
  if (sigma.shape.length === 0) return new Float64Array(count).fill(sigma.values[0]);
  if (sigma.values.length === count) return sigma.values;
  throw new RangeError(
    `sigma has shape ${describeShape(sigma.shape)}, but there are ${count} predictions. ` +
      'Give one number, or one for each prediction.',
  );
}
