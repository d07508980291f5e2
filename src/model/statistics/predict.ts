/** A fitted model's predictions and their bands, on the fitted data or on new data. */

import {
  type Formula,
  type Node,
  reshape,
  type Shape,
  sizeOf,
  type Tape,
} from '../../autodiff/index.js';
import { nest } from '../input/array.js';
import { squeeze } from '../input/observations.js';
import type { FitSettings } from '../input/options.js';
import type { Table } from '../input/table.js';
import type { FitProblem } from '../problem/fit-problem.js';
import type { Model } from '../problem/model.js';
import { type NewPoints, newSigmas, newTrials, readNewPoints } from '../problem/new-points.js';
import { alignedPredictions, matchOutputs } from '../problem/outputs.js';
import { replay } from '../problem/replay.js';
import type { Target } from '../problem/target.js';
import { confidenceEnds, type CountPoint, type Ends, predictionEnds } from './count-bands.js';
import type { FitEstimate } from './fit-estimate.js';
import { DEFAULT_LEVEL } from './intervals.js';
import { type CheckedPrediction, checkPrediction } from './new-rows.js';
import { propagate, type Propagated } from './propagate.js';
import { criticalValue } from './quantile.js';

/** The options of `bands`. */
export interface BandOptions {
  /** The probability that a band covers its target at any one point. 0.95 by default. */
  level?: number;
  /**
   * The noise of the new points, in any form that `fit` takes. By default it is the column that the
   * fit's `sigma` named, if the new data has it, or else the root mean square of the fit's.
   */
  sigma?: FitSettings<never, never>['sigma'];
  /**
   * For a binomial fit, the trials of the new points. By default it is the column that the fit's
   * `trials` named, if the new data has it, or else the median of the fit's.
   */
  trials?: FitSettings<never, never>['trials'];
}

/** Predictions with their uncertainty. Each part is shaped like the predictions. */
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
  const { values, shapes } = await evaluateAndWarn(estimate, readNewPoints(problem, data), false);
  return arrangeOutputs(problem, split(values, shapes), shapes);
}

export async function bands(
  estimate: FitEstimate,
  data: unknown,
  options: BandOptions,
): Promise<Bands<unknown>> {
  const { problem } = estimate;
  checkNoiseOptions(problem, options);
  const points = readNewPoints(problem, data);
  const prediction = await evaluateAndWarn(estimate, points, true);
  const { values, shapes, errors = values } = prediction;
  const { level = DEFAULT_LEVEL } = options;
  const critical = await criticalValue(level, estimate.uncertainty.noise.dof);
  const endsOf = problem.likelihood && !points.isEmpty ? countEnds : normalEnds;
  const ends = endsOf(estimate, points, { ...prediction, errors }, { ...options, level, critical });
  const arrange = (flat: Float64Array): unknown =>
    arrangeOutputs(problem, split(flat, shapes), shapes);
  const band = (endsAt: (i: number) => Ends): { low: unknown; high: unknown } => {
    const [low, high] = [values.slice(), values.slice()];
    for (let i = 0; i < values.length; i++) [low[i], high[i]] = endsAt(i);
    return { low: arrange(low), high: arrange(high) };
  };
  return {
    value: arrange(values),
    stderr: arrange(errors),
    confidence: band(ends.confidence),
    prediction: band(ends.prediction),
  };
}

function checkNoiseOptions({ likelihood }: FitProblem, options: BandOptions): void {
  const noise = likelihood?.name ?? 'normal';
  for (const [name, needs] of [
    ['sigma', 'normal'],
    ['trials', 'binomial'],
  ] as const) {
    if (options[name] === undefined || noise === needs) continue;
    throw new TypeError(
      `Option "${name}" of bands is set, but the fit's noise is '${noise}'. Leave it out.`,
    );
  }
}

/** Gives the ends of each band at each prediction. */
type EndsMaker = (
  estimate: FitEstimate,
  points: NewPoints,
  prediction: Required<Propagated>,
  options: BandOptions & { level: number; critical: number },
) => Record<'confidence' | 'prediction', (i: number) => Ends>;

const normalEnds: EndsMaker = ({ problem, uncertainty }, points, prediction, options) => {
  const { values, errors, shapes } = prediction;
  const sigmas = newSigmas(problem, points, shapes, options.sigma);
  const scale = Math.sqrt(uncertainty.noise.scatter);
  const around = (i: number, deviation: number): Ends => [
    values[i] - options.critical * deviation,
    values[i] + options.critical * deviation,
  ];
  return {
    confidence: (i) => around(i, errors[i]),
    prediction: (i) => around(i, Math.hypot(errors[i], scale * sigmas[i])),
  };
};

const countEnds: EndsMaker = ({ problem, uncertainty }, points, prediction, options) => {
  const { values, errors, shapes } = prediction;
  const isBinomial = problem.likelihood!.name === 'binomial';
  const trials = isBinomial ? newTrials(problem, points, shapes, options.trials) : undefined;
  const sizes = shapes.map(sizeOf);
  const pointAt = (i: number): CountPoint => {
    let [k, own] = [0, i];
    while (own >= sizes[k]) own -= sizes[k++];
    const { hasLink } = problem.targets[k].counts!;
    return { value: values[i], stderr: errors[i], trials: trials?.[k][own], hasLink };
  };
  const settings = { ...options, dispersion: uncertainty.noise.scatter };
  return {
    confidence: (i) => confidenceEnds(pointAt(i), options.critical),
    prediction: (i) => predictionEnds(pointAt(i), settings),
  };
};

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

/** At the fitted points, the predictions are those of the fit: one for each residual. */
export async function evaluate(
  estimate: FitEstimate,
  points: NewPoints,
  withErrors: boolean,
): Promise<CheckedPrediction> {
  const { problem } = estimate;
  const { targets, recorded } = problem;
  const { table, given, isEmpty } = points;
  if (isEmpty) return { shapes: targets.map(() => [0]), values: new Float64Array(0) };
  const model = problem.model.withTable(table);
  if (!given) {
    const formula: Formula = (tape) =>
      recorded
        ? replay(tape, recorded, problem).map((node, k) => targets[k].align(tape, node, model))
        : alignedPredictions(tape, model, problem);
    return propagate(estimate, formula, withErrors);
  }
  const formula: Formula = (tape) =>
    matchOutputs(tape, model.call(tape), problem).map((prediction, k) =>
      inRowsLike(tape, prediction, targets[k], () => rowsFor(targets[k], problem.model, given)),
    );
  return checkPrediction(estimate, points, await propagate(estimate, formula, withErrors));
}

/** As `evaluate`, and what a reader should know goes to the result's warnings. */
async function evaluateAndWarn(
  estimate: FitEstimate,
  points: NewPoints,
  withErrors: boolean,
): Promise<Propagated> {
  const prediction = await evaluate(estimate, points, withErrors);
  for (const warning of [points.warning, prediction.warning]) if (warning) estimate.warn(warning);
  return prediction;
}

/** Gives `prediction` the rank of `y`, as the fit did, and a constant one a value in every row. */
function inRowsLike({ graph }: Tape, prediction: Node, target: Target, rows: () => number): Node {
  const row = target.y.shape.slice(1);
  if (target.isConstant && prediction.size === 1) {
    return graph.broadcast(reshape(graph, prediction, []), [rows(), ...row]);
  }
  const shape = [prediction.size / sizeOf(row), ...row];
  const fits = squeeze(shape).join() === squeeze(prediction.shape).join();
  return fits ? reshape(graph, prediction, shape) : prediction;
}

/** The length of a new column: for choice, one that in the fit had a row for each of `y`. */
function rowsFor({ rowCounts }: Target, fitted: Model, given: Table): number {
  const lengths = [...given].flatMap(([name, column]) =>
    column instanceof Error || column.shape.length === 0
      ? []
      : [{ now: column.shape[0], before: fitted.columns.get(name)?.shape[0] }],
  );
  const own = lengths.find(({ before }) => rowCounts.includes(before ?? -1));
  return (own ?? lengths[0])?.now ?? 1;
}
