/** The problems of `minimize` and `leastSquares`, and what every problem has. */

import type { Formula, FunctionOptions, ScalarFunction } from '../../autodiff/index.js';
import type { PenaltyFunction } from '../../autodiff/objective/penalty.js';
import { Omission } from '../input/omit.js';
import type { DataOptions } from '../input/options.js';
import { readTable, refuseMissing } from '../input/table.js';
import type { Parameters } from '../parameters/parameters.js';
import type { Robustness } from './loss.js';
import { Model, type UserFunction } from './model.js';

export interface RecordedProblem<F extends ScalarFunction = ScalarFunction> {
  readonly parameters: Parameters;
  /** Absent if the function takes no arguments. */
  readonly model?: Model;
  readonly fn: F;
  /** What is minimised, if that is not `fn`. It has the same slots. */
  readonly cost?: ScalarFunction;
  /** `'graph'` if absent. */
  readonly gradients?: FunctionOptions['gradients'];
  readonly constraints?: PenaltyFunction;
  /** The number of rows dropped for a missing value. */
  readonly omitted: number;
  /** Present if `fn` gives the residuals of a fit under a robust loss. */
  readonly robustness?: Robustness;
}

type MakeFunction<F> = (formula: Formula, x0: Float64Array, request: FunctionOptions) => Promise<F>;

/** Records `userFunction` as it is, with `make` being `scalarFunction` or `vectorFunction`. */
export async function plainProblem<F extends ScalarFunction>(
  make: MakeFunction<F>,
  userFunction: UserFunction,
  parameters: Parameters,
  { data, missing }: DataOptions<unknown>,
  request: FunctionOptions,
): Promise<RecordedProblem<F>> {
  const table = readTable(data);
  const omission = new Omission();
  if (missing === 'omit') {
    const trial = new Model(userFunction, parameters, table);
    trial.probe();
    omission.dropFrom(table, trial.used);
  }
  refuseMissing(table);
  const model = new Model(userFunction, parameters, table);
  const fn = await make((tape) => model.call(tape).nodes, parameters.internal.start, request);
  model.handOver(fn);
  return { parameters, model, fn, gradients: request.gradients, omitted: omission.count };
}
