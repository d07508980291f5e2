/** The npm package ml-levenberg-marquardt on two of the workloads. */

import { levenbergMarquardt } from 'ml-levenberg-marquardt';
import { medianMs } from './support.js';
import { curve, gauss1, START } from './workloads/curve.js';
import {
  describeDigits,
  digitsOf,
  nist,
  type NistProblem,
  nistProblems,
} from './workloads/nist.js';
import { parse, type Tree } from '../test/support/formula.js';

const CURVE_POINTS = 10_000;

/** Its default difference step is 0.1 for every parameter, so it also runs with one that fits. */
const SETTINGS = {
  defaults: (start: number[]) => ({ initialValues: start }),
  tuned: (start: number[]) => ({
    initialValues: start,
    gradientDifference: start.map((value) => 1e-6 * Math.abs(value)),
    centralDifference: true,
    errorTolerance: 0,
  }),
};

async function report(label: string, solve: () => string | Promise<string>): Promise<void> {
  const note = await solve();
  const ms = await medianMs(async () => solve(), { runs: 3 });
  console.log(`  ${label.padEnd(16)} ${ms.toFixed(1)} ms (${note})`);
}

export async function compareOnCurve(): Promise<void> {
  const workload = curve({}, CURVE_POINTS);
  const { x, y } = workload.arrays;
  const { objective, answer = [] } = await workload.solve();
  await report('trustfit', async () => `${CURVE_POINTS} points, ${(await workload.solve()).note}`);
  for (const [name, settings] of Object.entries(SETTINGS)) {
    await report(`peer, ${name}`, () => {
      const model = (b: number[]) => (at: number) => gauss1(b, at);
      const result = levenbergMarquardt({ x, y }, model, settings(Object.values(START)));
      const excess = (result.parameterError / 2 / objective - 1).toExponential(1);
      const digits = digitsOf(result.parameterValues, answer).toFixed(1);
      return `objective ${excess} higher, ${digits} digits agree`;
    });
  }
}

/** The formula as plain JavaScript. The package takes one variable, so that is the row's number. */
function plainModel({ formula, data }: NistProblem): (b: number[]) => (row: number) => number {
  const code = (tree: Tree): string => {
    if (typeof tree === 'string') {
      if (tree in data) return `data.${tree}[row]`;
      return tree === 'pi' ? 'Math.PI' : tree.replace(/^b(\d)$/, 'b[$1 - 1]');
    }
    const [op, a, b] = tree;
    if (b !== undefined) return `((${code(a)}) ${op === '^' ? '**' : op} ${code(b)})`;
    return op === 'neg' ? `(-${code(a)})` : `Math.${op}(${code(a)})`;
  };
  return new Function('data', `return (b) => (row) => ${code(parse(formula))}`)(data);
}

export async function compareOnNist(): Promise<void> {
  const workload = nist();
  await report('trustfit', async () => (await workload.solve()).note);
  const problems = nistProblems().map((problem) => ({ ...problem, model: plainModel(problem) }));
  for (const [name, settings] of Object.entries(SETTINGS)) {
    await report(`peer, ${name}`, () => {
      let thrown = 0;
      const digits = problems.flatMap(({ model, starts, y, certified }) =>
        starts.map((start) => {
          try {
            const found = levenbergMarquardt({ x: [...y.keys()], y }, model, settings(start));
            return digitsOf(found.parameterValues, certified);
          } catch {
            // It throws once its matrix holds a NaN.
            thrown++;
            return 0;
          }
        }),
      );
      return `${describeDigits(digits)}; ${thrown} runs threw`;
    });
  }
}
