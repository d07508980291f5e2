import * as tf from '@tensorflow/tfjs-core';
import { describeValue } from '../../optimizer/problem/arguments.js';
import { real } from './operations.js';
import { describeFault } from './place.js';
import { FormulaScope } from './scope.js';
import { type Step, stepsOf } from './steps.js';

/** A function of any number of records, which it searches in order for each of its names. */
export type FormulaFunction = (...records: readonly (object | undefined)[]) => tf.Tensor;

/** A model of 200 peaks fits in it. */
const MAX_LENGTH = 10_000;

/** In the registry, so that the CommonJS and ES module builds know each other's formulas. */
const TEXT = Symbol.for('trustfit.formula');

/**
 * Reads a formula such as `'a * exp(-k * t) + c'`, and returns it as a function of tfjs ops, for use
 * as a model or an objective or inside one. The text is never run as JavaScript. It may have 10,000
 * characters, nested 100 deep.
 */
export function formula(text: string): FormulaFunction {
  if (typeof text !== 'string') {
    throw new TypeError(
      `The formula is ${describeValue(text)}. Pass text, such as 'a * exp(-k * t)'.`,
    );
  }
  if (text.length > MAX_LENGTH) {
    const [length, limit] = [text.length, MAX_LENGTH].map((count) => count.toLocaleString('en'));
    throw new RangeError(
      `The formula has ${length} characters, and the limit is ${limit}. Split it into several formulas.`,
    );
  }
  const steps = stepsOf(text);
  const fn: FormulaFunction = (...records) =>
    tf.tidy(() => run(text, steps, new FormulaScope(text, records)));
  return Object.defineProperty(fn, TEXT, { value: text });
}

/** The text of a function that `formula` made. */
export function formulaText(fn: unknown): string | undefined {
  return (fn as { [TEXT]?: string } | undefined)?.[TEXT];
}

function run(text: string, steps: readonly Step[], scope: FormulaScope): tf.Tensor {
  const stack: tf.Tensor[] = [];
  for (const step of steps) {
    if ('number' in step) stack.push(tf.scalar(step.number));
    else if ('name' in step) stack.push(scope.tensorNamed(step.name, step.at));
    else {
      const operands = stack.splice(-step.count);
      try {
        stack.push(step.operation.apply(operands));
      } catch (cause) {
        const shapes = operands.map(({ shape }) => `[${shape.join(', ')}]`).join(' and ');
        const what = `"${step.label}" fails on shape${step.count > 1 ? 's' : ''} ${shapes}`;
        throw new RangeError(
          describeFault(text, { at: step.at, what, remedy: (cause as Error).message }),
          { cause },
        );
      }
    }
  }
  return real(stack[0]);
}
