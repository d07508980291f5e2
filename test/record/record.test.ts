import * as tf from '@tensorflow/tfjs-core';
import { expect, it } from 'vitest';
import { record } from '../../src/autodiff/record/record.js';
import { evaluate } from '../../src/autodiff/runtime/interpreter.js';

it('records chained ops with exact numbers', () => {
  const { graph, outputs, values } = record(
    (tape) =>
      tape.call(
        ([x]) =>
          x
            .mul(1 / 3)
            .add([0.1, 0.2])
            .exp()
            .sum(),
        [tape.x],
      ),
    Float64Array.of(1, 2),
  );
  expect(evaluate(graph, outputs, values)[0][0]).toBe(
    Math.exp(1 / 3 + 0.1) + Math.exp(2 / 3 + 0.2),
  );
  expect(tf.getGradient('Exp')).toBeDefined();
});
