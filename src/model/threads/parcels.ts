/**
 * Jobs, options and solutions in forms that are cheap to post. Cloning thousands of small objects
 * and arrays would cost as much as the solves, so their numbers travel in one array.
 */

import * as engine from '../../optimizer/index.js';
import type { Solution } from '../../optimizer/loop/driver.js';
import type { OptimizeOptions } from '../../optimizer/loop/options.js';
import type { ConstraintState } from '../../optimizer/problem/constraints.js';
import type { Job } from './jobs.js';

const STRATEGY_OPTIONS = ['subspace', 'solver', 'hessian'] as const;
const classes = engine as unknown as Record<string, new () => object>;

/** Options with each strategy as its class's name and its settings. */
export type PackedOptions = Record<string, unknown>;

/** The options, or the name of one that cannot leave this thread. `signal` stays behind. */
export function packOptions(options: OptimizeOptions): PackedOptions | string {
  if (options.onIteration) return 'onIteration';
  if (options.display && options.display !== 'silent') return 'display';
  const packed: PackedOptions = { ...options, signal: undefined };
  for (const option of STRATEGY_OPTIONS) {
    const strategy = options[option];
    if (!strategy) continue;
    const name = Object.keys(classes).find((key) => classes[key] === strategy.constructor);
    if (!name) return option;
    packed[option] = [name, { ...strategy }];
  }
  return packed;
}

export function unpackOptions(packed: PackedOptions): OptimizeOptions {
  const options = { ...packed };
  for (const option of STRATEGY_OPTIONS) {
    if (!packed[option]) continue;
    const [name, settings] = packed[option] as [string, object];
    options[option] = Object.assign(new classes[name](), settings);
  }
  return options;
}

export interface PackedJobs {
  readonly count: number;
  /** Of a job's start, then of each of its data. */
  readonly lengths: readonly number[];
  readonly numbers: Float64Array;
}

export function packJobs(jobs: readonly Job[]): PackedJobs {
  const arraysOf = ({ x0, data = [] }: Job): Float64Array[] => [x0, ...data];
  const lengths = jobs
    .slice(0, 1)
    .flatMap(arraysOf)
    .map(({ length }) => length);
  const numbers = new Float64Array(jobs.length * lengths.reduce((a, b) => a + b, 0));
  let at = 0;
  for (const array of jobs.flatMap(arraysOf)) {
    numbers.set(array, at);
    at += array.length;
  }
  return { count: jobs.length, lengths, numbers };
}

export function unpackJobs({ count, lengths, numbers }: PackedJobs): Job[] {
  let at = 0;
  return Array.from({ length: count }, () => {
    const [x0, ...data] = lengths.map((length) => numbers.subarray(at, (at += length)));
    return data.length > 0 ? { x0, data } : { x0 };
  });
}

export interface PackedSolutions {
  readonly numbers: Float64Array;
  /** The other fields, as JSON. */
  readonly text: string;
  /** One for each solution, if the problem has constraints. */
  readonly constraints: readonly ConstraintState[];
}

type Remainder = Omit<Solution, 'x' | 'fx' | 'gradient' | 'trace' | 'constraints'>;

export function packSolutions(solutions: readonly Solution[]): PackedSolutions {
  const numbers: number[] = [];
  const states: ConstraintState[] = [];
  const remainders = solutions.map(
    ({ x, fx, gradient, trace, constraints, ...remainder }): Remainder => {
      if (constraints) states.push(constraints);
      numbers.push(fx, trace.length);
      for (let i = 0; i < x.length; i++) numbers.push(x[i], gradient[i]);
      for (const number of trace) numbers.push(number);
      return remainder;
    },
  );
  return {
    numbers: Float64Array.from(numbers),
    text: JSON.stringify(remainders),
    constraints: states,
  };
}

export function unpackSolutions(
  { numbers, text, constraints }: PackedSolutions,
  size: number,
): Solution[] {
  let at = 0;
  const next = (): number => numbers[at++];
  return (JSON.parse(text) as Remainder[]).map((remainder, k) => {
    const [fx, length] = [next(), next()];
    const [x, gradient] = [new Float64Array(size), new Float64Array(size)];
    for (let i = 0; i < size; i++) [x[i], gradient[i]] = [next(), next()];
    const trace: number[] = [];
    while (trace.length < length) trace.push(next());
    return Object.assign(remainder, { x, fx, gradient, trace, constraints: constraints[k] });
  });
}
