/** Checks the options that the calls add to the engine's, before any work. */

import { checkSolveOptions, SOLVE_OPTION_NAMES } from '../../optimizer/automatic/index.js';
import { describeValue } from '../../optimizer/loop/options.js';
import { LOSSES } from '../problem/loss.js';
import { suggestName } from './names.js';

type Rule = readonly [isValid: (value: unknown) => boolean, expected: string];

const oneOf = (...choices: string[]): Rule => [
  (value) => choices.includes(value as string),
  `one of ${choices.map(describeValue).join(', ')}`,
];
const flag: Rule = [(value) => typeof value === 'boolean', 'true or false'];
const between = (low: number, high: number, expected: string): Rule => [
  (value) => typeof value === 'number' && value > low && value < high,
  expected,
];

/** Options that are not listed hold arrays, which are checked as they are read. */
const RULES: Partial<Record<string, Rule>> = {
  runtime: oneOf('compiled', 'interpreted', 'tfjs'),
  missing: oneOf('throw', 'omit'),
  starts: [
    (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= 1e6,
    'a whole number from 1 to 1,000,000',
  ],
  seed: [Number.isSafeInteger, 'a whole number'],
  workers: [
    (value) => Number.isInteger(value) && Number(value) >= 0 && Number(value) <= 256,
    'a whole number from 0 to 256',
  ],
  progress: flag,
  stderr: flag,
  scaleErrors: flag,
  log: flag,
  loss: oneOf('linear', ...Object.keys(LOSSES)),
  lossScale: between(0, Infinity, 'a finite number above 0'),
  level: between(0, 1, 'a probability between 0 and 1, such as 0.95'),
  method: oneOf('wald', 'profile'),
};

const IN_PARAM = 'Bounds belong to the start: write param(value, { lower, upper }).';

/** What people who know SciPy or lmfit may write. */
const HINTS = new Map([
  ['bounds', IN_PARAM],
  ['lower', IN_PARAM],
  ['upper', IN_PARAM],
  ['min', 'A lower bound is param(value, { lower }).'],
  ['max', 'An upper bound is param(value, { upper }).'],
  ['vary', 'Hold a parameter with param(value, { fixed: true }).'],
  ['weights', 'Give fit the standard deviation of each point as "sigma".'],
  ['x', 'Independent variables go in "data", as in data: { x }.'],
]);

/** Throws at an option that is not in `names`, or whose value breaks its rule. */
export function checkOptions(owner: string, options: unknown, names: readonly string[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`The options of ${owner} are ${describeValue(options)}. Pass an object.`);
  }
  for (const name of Object.keys(options)) {
    if (!names.includes(name)) {
      const help = HINTS.get(name) ?? suggestName(name, names);
      throw new TypeError(`Unknown option "${name}" in ${owner}. ${help}`);
    }
    const value = (options as Record<string, unknown>)[name];
    const rule = RULES[name];
    if (value === undefined || !rule || rule[0](value)) continue;
    const Failure = typeof value === 'number' ? RangeError : TypeError;
    throw new Failure(`Option "${name}" is ${describeValue(value)}. Pass ${rule[1]}.`);
  }
}

export function checkFunction(owner: string, fn: unknown): void {
  if (typeof fn === 'function') return;
  throw new TypeError(
    `The first argument of ${owner} is ${describeValue(fn)}. ` +
      'Pass a function that computes a tensor with tfjs ops.',
  );
}

/** The check of the function and options for a solving call that has `ownNames` as well. */
export function callChecker(
  call: string,
  ownNames: readonly string[],
): (fn: unknown, options: object) => void {
  const added = [...ownNames, 'runtime', 'starts', 'seed', 'workers', 'progress'];
  const names = [...added, ...SOLVE_OPTION_NAMES];
  return (fn, options) => {
    checkFunction(call, fn);
    checkOptions(call, options, names);
    checkSolveOptions(options, added);
    const { seed, starts, loss = 'linear', lossScale } = options as Record<string, unknown>;
    if (seed !== undefined && starts === undefined) {
      throw new TypeError(`Option "seed" is ${seed}, but only "starts" uses it. Set that too.`);
    }
    if (lossScale !== undefined && loss === 'linear') {
      throw new TypeError(
        `Option "lossScale" is ${lossScale}, but only a robust loss uses it. Set "loss" too.`,
      );
    }
  };
}
