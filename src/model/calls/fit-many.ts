import type { Solution } from '../../optimizer/loop/driver.js';
import {
  type ConstraintFunction,
  type ConstraintOptions,
  type ReasonUnder,
  withConstraints,
} from '../constraints/record.js';
import { callChecker } from '../input/check-options.js';
import { splitSeries } from '../input/observations.js';
import type { FitManyOptions } from '../input/options.js';
import { readTable } from '../input/table.js';
import type { Data, Start } from '../input/types.js';
import { Parameters } from '../parameters/parameters.js';
import { type FitProblem, fitProblem, readFitInput } from '../problem/fit-problem.js';
import { Model } from '../problem/model.js';
import { probe } from '../problem/probe.js';
import { patternOf, type Series, SeriesReader } from '../problem/series.js';
import { FitResult } from '../results/fit-result.js';
import { Solver } from '../solve/solver.js';
import { fitEstimate } from '../statistics/count-estimate.js';
import { FIT_SETTING_NAMES, type ModelFunction } from './fit.js';

type SeriesOf<Ys> = Ys extends readonly (infer Y)[] ? Y : number[];

const check = callChecker('fitMany', ['ys', ...FIT_SETTING_NAMES]);

/**
 * Fits one model to each series in `ys`, recording and compiling it once. The results are in the
 * order of `ys`. A bad series fails alone: its `success` is false and its `message` says why.
 */
export async function fitMany<
  S extends Start<S>,
  Ys extends object,
  D extends Data = Record<never, never>,
  C = unknown,
>(
  fn: ModelFunction<S, D>,
  start: S,
  options: FitManyOptions<S, D, Ys> & ConstraintOptions<ConstraintFunction<S, D>, C>,
): Promise<FitResult<S, D, SeriesOf<Ys>, ReasonUnder<C>>[]> {
  check(fn, options);
  const parameters = Parameters.of(start);
  const solver = new Solver(parameters, options);
  const ys = splitSeries(options.ys);
  const table = readTable(options.data, { beside: [ys[0], options.sigma, options.trials] });
  if (ys.length === 0) throw new RangeError('Option "ys" is empty, so there is no data to fit.');
  const pattern = patternOf(ys, table, probe(new Model(fn, parameters, table), table).outputs);
  const input = readFitInput(fn, parameters, table, pattern, options);
  const omit = options.missing === 'omit';
  // The series are copied before the first await, after which the caller may reuse their arrays.
  const reader = new SeriesReader(input, table, omit, ys.length);
  const readings = Array.from(ys, (y, index) => reader.read(y, index));

  const request = solver.runtimeRequest(ys.length);
  const problem = await withConstraints(await fitProblem(input, request, omit), options, request);
  const series: Series['data'][] = [];
  for (const reading of readings) if (!(reading instanceof Error)) series.push(reading.data);
  const slots = problem.targets.map(({ y }) => y.slot);
  const answers = await solver.solveEach(problem, { slots, series });

  let next = 0;
  let blank: Series | undefined;
  return readings.map((reading) => {
    const isBad = reading instanceof Error;
    const answer = isBad ? { solution: refusal(parameters, reading) } : answers[next++];
    const own = isBad ? (blank ??= blankSeries(problem)) : reading;
    return new FitResult(fitEstimate(problem, answer.solution, own), answer);
  });
}

function blankSeries({ targets, fn }: FitProblem): Series {
  return { data: targets.map(({ size }) => new Float64Array(size).fill(NaN)), skipped: fn.length };
}

/** The solution of a series that could not be read: the start, with the reason. */
function refusal({ internal: { start } }: Parameters, { message }: Error): Solution {
  return {
    x: start,
    fx: NaN,
    gradient: start.map(() => NaN),
    success: false,
    terminationReason: 'numerical_error',
    message,
    iterations: 0,
    evaluations: { value: 0, gradient: 0, hessian: 0, hvp: 0 },
    activeBounds: [],
    warnings: [],
    method: { subspace: 'none', hessian: 'none' },
    trace: [],
  };
}
