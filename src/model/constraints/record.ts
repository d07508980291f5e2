/** Records the `constraints` of a call, beside its objective and on the same parameters and data. */

import { Tensor } from '@tensorflow/tfjs-core';
import { type Formula, type FunctionOptions, vectorFunction } from '../../autodiff/index.js';
import { ConstraintSet, constraintFormula } from '../../autodiff/objective/constraints.js';
import { record } from '../../autodiff/record/record.js';
import { describeValue } from '../../optimizer/problem/arguments.js';
import type { ConstrainedReason, TerminationReason } from '../../optimizer/problem/result.js';
import { isRecord } from '../input/array.js';
import { suggestName } from '../input/names.js';
import type { DataTensors, Params } from '../input/types.js';
import type { RecordedProblem } from '../problem/problem.js';

/** What a `constraints` function returns. Every element of every tensor is one constraint. */
export interface ConstraintValues {
  /** Must be 0. */
  readonly zero?: Tensor | readonly Tensor[];
  /** Must be 0 or more. */
  readonly nonNegative?: Tensor | readonly Tensor[];
}

/** The option `constraints`: it receives the same arguments as the objective or the model. */
export type ConstraintFunction<S, D = Record<never, never>> = (
  params: Params<S>,
  data: DataTensors<D>,
) => ConstraintValues;

/** The option that the solving calls share. `C` stays unknown unless the call has it. */
export interface ConstraintOptions<F, C = unknown> {
  /** Equalities and inequalities that the answer must meet, as in `({ w }) => ({ zero: w.sum().sub(1) })`. */
  constraints?: F & C;
}

/** The reasons for which a call can end whose option `constraints` has the type `C`. */
export type ReasonUnder<C> = [C] extends [(...args: never[]) => unknown]
  ? ConstrainedReason
  : TerminationReason;

const KINDS = ['zero', 'nonNegative'] as const;
const USAGE =
  'Return { zero, nonNegative }, where each is a tensor, a list of tensors or left out.';

type AnyFunction = (...args: never[]) => unknown;

/** `problem` with its constraints, if it has any. `formulaOf` runs a function as its objective was run. */
export async function withConstraints<P extends RecordedProblem>(
  problem: P,
  { constraints }: ConstraintOptions<AnyFunction>,
  request: FunctionOptions,
  formulaOf = (fn: AnyFunction): Formula => {
    const model = problem.model!.withFunction(fn);
    return (tape) => model.call(tape).nodes;
  },
): Promise<P> {
  if (!constraints) return problem;
  let counts = [0, 0];
  const formula = formulaOf((...args) => {
    const groups = readGroups(constraints(...args));
    counts = groups.map((tensors) => tensors.reduce((total, { size }) => total + size, 0));
    return groups.flat().filter(({ size }) => size > 0);
  });
  const { start } = problem.parameters.internal;
  record(formula, start);
  const [equalities, inequalities] = counts;
  if (equalities + inequalities === 0) return problem;
  // The team of threads, if there is one, serves the objective.
  const options = { ...request, hireTeam: undefined, constantAllowed: true };
  const penalty = constraintFormula(formula, equalities + inequalities);
  const { evaluator, warnings } = await vectorFunction(penalty, start, options);
  return { ...problem, constraints: new ConstraintSet(evaluator, warnings, equalities) };
}

function readGroups(returned: unknown): Tensor[][] {
  if (!isRecord(returned) || returned instanceof Tensor || returned instanceof Promise) {
    throw new TypeError(`The function "constraints" returned ${describe(returned)}. ${USAGE}`);
  }
  const unknown = Object.keys(returned).find((key) => !KINDS.includes(key as never));
  if (unknown !== undefined) {
    throw new TypeError(
      `The function "constraints" returned the key "${unknown}". ${suggestName(unknown, KINDS)} ` +
        'Write a = b as zero: a.sub(b), and a ≥ b as nonNegative: a.sub(b).',
    );
  }
  return KINDS.map((kind) => {
    const { [kind]: group = [] } = returned;
    const isList = Array.isArray(group);
    return (isList ? group : [group]).map((each, k) =>
      check(each, isList ? `${kind}[${k}]` : kind),
    );
  });
}

function check(value: unknown, label: string): Tensor {
  if (!(value instanceof Tensor)) {
    throw new TypeError(`In "constraints", ${label} is ${describe(value)}. ${USAGE}`);
  }
  if (value.dtype !== 'bool') return value;
  throw new TypeError(
    `In "constraints", ${label} is a comparison, which has no slope to follow. ` +
      'Return the difference of its sides: a ≥ b is nonNegative: a.sub(b).',
  );
}

function describe(value: unknown): string {
  return value instanceof Tensor ? 'a tensor' : describeValue(value);
}
