import * as tf from '@tensorflow/tfjs-core';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formula, special } from '../../../src/functions/index.js';
import { differentiate } from '../../../src/index.js';

/** How tightly each kind of expression binds. Text has brackets only where these call for them. */
const [CHOICE, SUM, PRODUCT, SIGN, POWER, ATOM] = [0, 1, 2, 3, 4, 5];
const within = (part, least) => (part.binds < least ? `(${part.text})` : part.text);

const INFIX = [
  ['+', tf.add, SUM, SUM, PRODUCT],
  ['-', tf.sub, SUM, SUM, PRODUCT],
  ['*', tf.mul, PRODUCT, PRODUCT, SIGN],
  ['/', tf.div, PRODUCT, PRODUCT, SIGN],
  ['^', tf.pow, POWER, ATOM, SIGN],
  ['**', tf.pow, POWER, ATOM, SIGN],
];
const { exp, log, sin, tanh, abs, sqrt, erf, softplus, sum, mean } = tf;
const CALLS = Object.entries({
  exp,
  log,
  sin,
  tanh,
  abs,
  sqrt,
  erf,
  softplus,
  sum,
  mean,
  lgamma: special.lgamma,
  erfcx: special.erfcx,
});
const COMPARISONS = Object.entries({
  '<': tf.less,
  '<=': tf.lessEqual,
  '>': tf.greater,
  '!=': tf.notEqual,
});

/** Text, and the same expression in tfjs ops. */
const { expression } = fc.letrec((tie) => {
  const part = tie('expression');
  return {
    expression: fc.oneof(
      { maxDepth: 5, depthSize: 'large' },
      fc.oneof(
        fc
          .constantFrom('a', 'b', 't')
          .map((text) => ({ text, binds: ATOM, run: (names) => names[text] })),
        fc
          .integer({ min: 1, max: 40 })
          .map((n) => ({ text: `${n / 10}`, binds: ATOM, run: () => tf.scalar(n / 10) })),
      ),
      {
        weight: 4,
        arbitrary: fc
          .tuple(fc.constantFrom(...INFIX), part, part, fc.constantFrom('', ' '))
          .map(([[sign, op, binds, left, right], x, y, gap]) => ({
            text: [within(x, left), sign, within(y, right)].join(gap),
            binds,
            run: (names) => op(x.run(names), y.run(names)),
          })),
      },
      part.map((x) => ({
        text: `-${within(x, SIGN)}`,
        binds: SIGN,
        run: (names) => tf.neg(x.run(names)),
      })),
      fc.tuple(fc.constantFrom(...CALLS), part).map(([[name, op], x]) => ({
        text: `${name}(${x.text})`,
        binds: ATOM,
        run: (names) => op(x.run(names)),
      })),
      fc
        .tuple(fc.constantFrom(...COMPARISONS), part, part, part, part)
        .map(([[sign, op], x, y, yes, no]) => ({
          text: `${within(x, SUM)} ${sign} ${within(y, SUM)} ? ${yes.text} : ${no.text}`,
          binds: CHOICE,
          run: (names) => tf.where(op(x.run(names), y.run(names)), yes.run(names), no.run(names)),
        })),
    ),
  };
});

it('gives a random expression the value and gradient of the same tfjs code, to the bit', async () => {
  let finite = 0;
  const outcome = async (fn) => {
    const total = (params, data) => fn(params, data).sum().add(params.a);
    const f = await differentiate(total, { a: 0.7, b: 1.3 }, { data: { t: [0.2, 1, 2.5] } });
    return [f.value(f.x0), ...f.gradient(f.x0)];
  };
  await fc.assert(
    fc.asyncProperty(expression, async ({ text, run }) => {
      const expected = await outcome((params, data) => run({ ...params, ...data }));
      expect(await outcome(formula(text)), text).toEqual(expected);
      if (expected.every(Number.isFinite)) finite++;
    }),
    { seed: 14, numRuns: 300 },
  );
  expect(finite).toBeGreaterThan(150);
});

it('gives random text a result, or an error that points at a place', () => {
  const pieces = [
    ...'ab12.e+-*/^()[],?:<>=!&|%;"\'` \n\\$_πé−😀',
    '**',
    'exp',
    'max(',
    'v[',
    'constructor',
    'this',
    'null',
    '?.',
  ];
  const piece = fc.constantFrom(...pieces);
  const damaged = fc
    .tuple(expression, fc.nat(), fc.nat(2), piece)
    .map(([{ text }, at, cut, inserted]) =>
      [...text].toSpliced(at % text.length, cut, inserted).join(''),
    );
  const text = fc.oneof(
    fc.string({ unit: piece, maxLength: 8 }),
    fc.string({ unit: 'binary' }),
    damaged,
  );
  const outcomes = { result: 0, error: 0 };
  fc.assert(
    fc.property(text, (source) => {
      let result;
      try {
        result = formula(source)({ a: 1, b: 2, t: [1, 2, 3], v: [3, 4] });
      } catch (error) {
        outcomes.error++;
        return void expect(error.message).toMatch(
          / at (character \d+|the end) of the formula\. .+\n.*\n +\^$/s,
        );
      }
      outcomes.result++;
      expect(result).toBeInstanceOf(tf.Tensor);
      result.dispose();
    }),
    { seed: 14, numRuns: 3000 },
  );
  expect(Math.min(outcomes.result, outcomes.error)).toBeGreaterThan(50);
});
