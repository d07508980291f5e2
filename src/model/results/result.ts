import type { RuntimeName, VectorFunction } from '../../autodiff/index.js';
import type {
  Evaluations,
  IterationRecord,
  TerminationReason,
} from '../../optimizer/problem/result.js';
import { historyOf } from '../../optimizer/problem/trace.js';
import { omissionWarnings } from '../input/omit.js';
import type { Values } from '../input/types.js';
import type { RecordedProblem } from '../problem/problem.js';
import type { Answer } from '../solve/solver.js';
import { Reportable } from './reportable.js';

/** A parameter that ends on one of its bounds. */
export interface BoundParameter {
  /** As in `"k"` or `"w[2][0]"`. A start that is one array is called `x`. */
  readonly name: string;
  /** Its position among all the numbers of the start. */
  readonly index: number;
  readonly side: 'lower' | 'upper';
}

/** A point at which one or more starts converged. */
export interface Minimum<X> {
  readonly x: X;
  readonly fx: number;
  /** How many starts ended here. */
  readonly count: number;
}

/** What every solving call returns. `S` is the type of the start. */
export class Result<S = unknown> extends Reportable {
  /** The answer, shaped like the start. After a failure, the best point found. */
  readonly x: Values<S>;
  /** The objective at `x`. */
  readonly fx: number;
  /** Whether a convergence test was met. */
  readonly success: boolean;
  readonly terminationReason: TerminationReason;
  /** Trial steps, accepted or not. With `starts`, those of the best start. */
  readonly iterations: number;
  readonly evaluations: Evaluations;
  readonly #problem: RecordedProblem;
  readonly #answer: Answer;
  #gradient?: Values<S>;
  #activeBounds?: BoundParameter[];
  #history?: IterationRecord[];
  #minima?: Minimum<Values<S>>[];

  /** @internal */
  constructor(problem: RecordedProblem, answer: Answer) {
    super();
    const { solution } = answer;
    this.#problem = problem;
    this.#answer = answer;
    this.x = this.#valuesAt(solution.x);
    this.fx = solution.fx;
    this.success = solution.success;
    this.terminationReason = solution.terminationReason;
    this.iterations = solution.iterations;
    this.evaluations = solution.evaluations;
  }

  /** @internal What a report needs beyond the public fields. */
  static problemOf(result: Result<unknown>): RecordedProblem {
    return result.#problem;
  }

  /** @internal */
  static answerOf(result: Result<unknown>): Answer {
    return result.#answer;
  }

  /** Why the solve ended, with the measured value beside its threshold. */
  get message(): string {
    return this.#answer.solution.message;
  }

  /** The objective's gradient at `x`, shaped like the start. It is 0 for a fixed parameter. */
  get gradient(): Values<S> {
    const { parameters } = this.#problem;
    const { x, gradient } = this.#answer.solution;
    return (this.#gradient ??= parameters.arrange(
      parameters.naturalGradient(x, gradient),
    ) as Values<S>);
  }

  /** The free parameters that end on a bound. */
  get activeBounds(): readonly BoundParameter[] {
    const { parameters } = this.#problem;
    return (this.#activeBounds ??= this.#answer.solution.activeBounds.map(
      ({ index: variable, side }) => {
        const index = parameters.indexOf(variable);
        return { name: parameters.nameOf(index), index, side };
      },
    ));
  }

  /** What a reader of the result should know. */
  get warnings(): readonly string[] {
    const { solution, warnings = [] } = this.#answer;
    const recorded = this.#problem.fn.warnings;
    return [...omissionWarnings(this.omitted), ...recorded, ...solution.warnings, ...warnings];
  }

  /** What really ran. */
  get method(): {
    readonly subspace: string;
    readonly hessian: string;
    readonly runtime: RuntimeName;
  } {
    return { ...this.#answer.solution.method, runtime: this.#problem.fn.runtime };
  }

  /** One record for the start, and one for each trial step. */
  get history(): readonly IterationRecord[] {
    return (this.#history ??= historyOf(this.#answer.solution.trace));
  }

  /** The number of rows that `missing: 'omit'` dropped. */
  get omitted(): number {
    return this.#problem.omitted;
  }

  /** The distinct minima that were found, lowest first. Without `starts` there is at most one. */
  get minima(): readonly Minimum<Values<S>>[] {
    const { solution, minima = solution.success ? [{ solution, count: 1 }] : [] } = this.#answer;
    return (this.#minima ??= minima.map(({ solution: { x, fx }, count }) => {
      return { x: this.#valuesAt(x), fx, count };
    }));
  }

  #valuesAt(point: Float64Array): Values<S> {
    const { parameters } = this.#problem;
    return parameters.arrange(parameters.valuesAt(point)) as Values<S>;
  }
}

/** The result of `leastSquares`. Its `fx` is half of `rss`. */
export class LeastSquaresResult<S = unknown> extends Result<S> {
  #residuals?: Float64Array;

  /** The sum of the squared residuals. */
  get rss(): number {
    return 2 * this.fx;
  }

  /** What the function returns at `x`, flattened and joined. */
  get residuals(): Float64Array {
    if (this.#residuals) return this.#residuals;
    const fn = Result.problemOf(this).fn as VectorFunction;
    const residuals = new Float64Array(fn.length);
    fn.values(Result.answerOf(this).solution.x, residuals);
    fn.release();
    return (this.#residuals = residuals);
  }
}
