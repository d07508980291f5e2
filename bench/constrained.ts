/** Hock and Schittkowski's problems with each solver's defaults, and where it wrongly reports success. */

import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { minimize, param } from 'trustfit';
import {
  boxOf,
  differencesOf,
  HOCK_SCHITTKOWSKI,
  solveConstrained,
} from '../test/support/hock-schittkowski.js';
import { medianMs, scipyVersion } from './support.js';

/** The errors of the value, and the violations, within which an answer is solved, or near. */
const WITHIN = { solved: 1e-8, near: 1e-3 };

interface Ending {
  readonly success: boolean;
  readonly value: number | null;
  readonly violation: number | null;
  readonly ms: number;
}

const problems = Object.values(HOCK_SCHITTKOWSKI);

async function byTrustfit(): Promise<Ending[]> {
  const endings: Ending[] = [];
  for (const problem of problems) {
    const solve = () => solveConstrained({ minimize, param }, problem);
    const { success, fx: value, constraintViolation: violation } = await solve();
    endings.push({ success, value, violation, ms: await medianMs(solve, { runs: 1 }) });
  }
  return endings;
}

function byScipy(method: string): Ending[] {
  const input = JSON.stringify(
    problems.map((each) => ({ objective: each.objective, ...differencesOf(each), ...boxOf(each) })),
  );
  const script = join('bench', 'scipy_constrained.py');
  const env = { ...process.env, OPENBLAS_NUM_THREADS: '1' };
  const run = spawnSync('python3', [script, method], { input, env, encoding: 'utf8' });
  if (run.status !== 0) throw new Error(`SciPy's ${method} failed:\n${run.stderr}`);
  return JSON.parse(run.stdout);
}

function verdictOn({ success, value, violation }: Ending, least: number) {
  if (!success) return 'failed';
  const error = Math.max(Math.abs(value! - least) / (Math.abs(least) || 1), violation!);
  return error <= WITHIN.solved ? 'solved' : error <= WITHIN.near ? 'near' : 'elsewhere';
}

export async function compareUnderConstraints(): Promise<void> {
  const solvers: Record<string, Ending[]> = { trustfit: await byTrustfit() };
  if (scipyVersion()) for (const name of ['SLSQP', 'trust-constr']) solvers[name] = byScipy(name);
  else console.log('  SciPy skipped: python3 with SciPy was not found');
  const numbers = Object.keys(HOCK_SCHITTKOWSKI);
  console.log(
    `  Of ${numbers.length} problems. "Solved" is within ${WITHIN.solved} of the published value, and ` +
      `"near" within ${WITHIN.near}. "Elsewhere" may be another local minimum.`,
  );
  for (const [name, endings] of Object.entries(solvers)) {
    const verdicts = endings.map((ending, k) => verdictOn(ending, problems[k].least));
    const having = (verdict: string) => numbers.filter((_, k) => verdicts[k] === verdict);
    const times = endings.map(({ ms }) => ms).sort((a, b) => a - b);
    console.log(
      `  ${name.padEnd(13)}solved ${having('solved').length}, near ${having('near').length}, ` +
        `elsewhere [${having('elsewhere')}], failed [${having('failed')}]; median ` +
        `${times[times.length >> 1].toFixed(1)} ms, total ${times.reduce((a, b) => a + b).toFixed(0)} ms`,
    );
  }
}
