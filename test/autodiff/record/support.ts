import { scalarFunction } from '../../../src/autodiff/index.js';
import { record } from '../../../src/autodiff/record/record.js';
import { evaluate } from '../../../src/autodiff/runtime/interpreter.js';
import { gradientOf } from './lowering/harness.js';

export const formulaOf = (fn) => (tape) => tape.call(([x]) => fn(x), [tape.x]);

export const recordAt = (fn, x = [1, 2]) => record(formulaOf(fn), Float64Array.from(x));

/** The first output of `fn`, recorded at `x` and evaluated there. */
export function valuesAt(fn, x = [1, 2]): number[] {
  const { graph, outputs, values } = recordAt(fn, x);
  return [...evaluate(graph, outputs, values)[0]];
}

export async function derivativesAt(fn, at: number[], runtime?) {
  const x = Float64Array.from(at);
  const f = await scalarFunction(formulaOf(fn), x, { runtime });
  const hessian = new Float64Array(x.length ** 2);
  f.hessian(x, hessian);
  // Adding zero turns -0 into 0.
  const plain = (values) => Array.from(values, (value: number) => value + 0);
  return { value: f.value(x), gradient: plain(gradientOf(f, x)), hessian: plain(hessian) };
}
