/** Which of the standard problems each solver solves with its defaults, and where it wrongly says so. */

import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { differentiate, leastSquares, minimize, param } from 'trustfit';
import {
  COLLECTION,
  type CollectionProblem,
  isAtMinimum,
  objectiveOf,
  solveProblem,
} from '../test/support/collection.js';
import { scipyVersion } from './support.js';

const MAX_TIME_MS = 10_000;
/** SciPy's default tolerances are loose, so a value this close to a minimum is not counted as wrong. */
const NEAR = { absolute: 1e-4, relative: 1e-3 };

interface Ending {
  readonly success: boolean;
  readonly value: number;
  readonly iterations: number;
}

type Solver = (problem: CollectionProblem) => Promise<Ending>;

const trustfit: Solver = async (problem) => {
  const limited = (call) => (fn, start) => call(fn, start, { maxTimeMs: MAX_TIME_MS });
  const calls = { leastSquares: limited(leastSquares), minimize: limited(minimize), param };
  const { result, value } = await solveProblem(calls, problem);
  return { success: result.success, value, iterations: result.iterations };
};

/** SciPy asks this process for exact derivatives, so that each formula is written once. */
function scipy(method: string): Solver {
  return async (problem) => {
    const { start, lower, upper } = problem;
    const fn = await differentiate(objectiveOf(problem), start);
    const peer = spawn('python3', [join('bench', 'scipy_collection.py')], {
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    const send = (line: string) => peer.stdin.write(`${line}\n`);
    const encode = (values: Float64Array) => Buffer.from(values.buffer).toString('base64');
    const decode = (text: string) =>
      new Float64Array(Uint8Array.from(Buffer.from(text, 'base64')).buffer);
    // JSON writes an infinite bound as null, which is SciPy's word for none.
    const bounds = start.map((_, i) => [lower, upper].map((bound) => bound?.[i] ?? bound));
    const isBounded = lower !== undefined || upper !== undefined;
    send(
      JSON.stringify({
        method,
        start,
        bounds: isBounded ? bounds : null,
        seconds: MAX_TIME_MS / 1000,
      }),
    );
    for await (const line of createInterface({ input: peer.stdout })) {
      if (line.startsWith('{')) return JSON.parse(line);
      const [x, v] = line.split(' ').map(decode);
      send(encode(v ? fn.hvp(x, v) : Float64Array.from([fn.value(x), ...fn.gradient(x)])));
    }
    throw new Error(`SciPy's ${method} ended with no result.`);
  };
}

export async function compareOnCollection(): Promise<void> {
  const solvers: Record<string, Solver> = { trustfit };
  if (scipyVersion())
    for (const method of ['L-BFGS-B', 'trust-constr']) solvers[method] = scipy(method);
  const names = Object.keys(solvers);
  const counts = names.map(() => ({ solved: 0, near: 0, elsewhere: 0, failed: 0 }));
  const print = (name: string, size: unknown, cells: string[]) =>
    console.log(
      `  ${name.padEnd(34)}${String(size).padStart(5)}  ${cells.map((cell) => cell.padEnd(28)).join('')}`,
    );
  print('problem', 'n', names);
  for (const [name, problem] of Object.entries(COLLECTION)) {
    const cells: string[] = [];
    for (const [k, solver] of Object.values(solvers).entries()) {
      const { success, value, iterations } = await solver(problem);
      const isNear = problem.minima.some(
        (least) => Math.abs(value - least) <= NEAR.absolute + NEAR.relative * Math.abs(least),
      );
      const verdict = !success
        ? 'failed'
        : isAtMinimum(problem, value, 1)
          ? 'solved'
          : isNear
            ? 'near'
            : 'elsewhere';
      counts[k][verdict]++;
      cells.push(`${verdict} ${iterations} ${(value ?? NaN).toExponential(2)}`);
    }
    print(name, problem.start.length, cells);
  }
  console.log('  Each cell has the iterations and the value. All but "failed" reported success.');
  names.forEach((name, k) => console.log(`  ${name}: ${JSON.stringify(counts[k])}`));
}
