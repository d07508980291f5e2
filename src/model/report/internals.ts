/** What a report needs from a result beyond its public fields. */

import { describeValue } from '../../optimizer/problem/arguments.js';
import type { RecordedProblem } from '../problem/problem.js';
import type { EstimateResult } from '../results/estimate-result.js';
import type { FitResult } from '../results/fit-result.js';
import type { LeastSquaresResult, Result } from '../results/result.js';
import type { Answer } from '../solve/solver.js';
import type { Estimate } from '../statistics/estimate.js';
import { FitEstimate } from '../statistics/fit-estimate.js';

export interface Internals {
  readonly result: Result;
  readonly problem: RecordedProblem;
  readonly answer: Answer;
  /** Present if the result has uncertainties. */
  readonly estimate?: Estimate;
  /** Present for a fit. */
  readonly fit?: { readonly result: FitResult; readonly estimate: FitEstimate };
  /** Present if the objective is made of residuals. */
  readonly rss?: number;
}

/** `caller` is named in the error if `value` is no result. */
export function internalsOf(value: unknown, caller = 'A report'): Internals {
  // The classes extend `Reportable`, so importing them here would be a cycle.
  const type = (value as object | null | undefined)?.constructor as Partial<typeof EstimateResult>;
  if (!type?.problemOf || !type.answerOf) {
    const remedy =
      value instanceof Promise
        ? 'Await the call first.'
        : 'Pass the result of a solving call; a saved or copied one no longer has its model.';
    throw new TypeError(`${caller} was given ${describeValue(value)} as its result. ${remedy}`);
  }
  const result = value as Result;
  const estimate = type.estimateOf?.(result as EstimateResult);
  return {
    result,
    problem: type.problemOf(result),
    answer: type.answerOf(result),
    estimate,
    fit: estimate instanceof FitEstimate ? { result: result as FitResult, estimate } : undefined,
    rss: (result as Partial<LeastSquaresResult>).rss,
  };
}
