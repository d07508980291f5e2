/** The 27 nonlinear regression problems of NIST's Statistical Reference Datasets, from both starts. */

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { formula } from '../../../src/functions/index.js';
import { fit } from '../../../src/index.js';
import { uniform } from '../../support/large.js';

interface NistProblem {
  name: string;
  formula: string;
  starts: number[][];
  certified: number[];
  stderr: number[];
  data: Record<string, number[]>;
  y: number[];
}

const file = join(process.env.NIST_DIR ?? '../shared/nist', 'problems.json');
const problems: NistProblem[] = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : [];

/** The correct digits of the worst entry. NIST certifies eleven. */
function digits(found: object, certified: number[]): number {
  const errors = Object.values(found).map((value, i) => Math.abs(value / certified[i] - 1));
  return Math.min(11, -Math.log10(Math.max(...errors)));
}

function fitFrom({ formula: text, data, y }: NistProblem, start: number[]) {
  const named = Object.fromEntries(start.map((value, i) => [`b${i + 1}`, value]));
  return fit(formula(text), named, { data, y });
}

it('finds the NIST problems', ({ skip }) => {
  const reason = `NIST tests skipped: there is no ${file}. Set NIST_DIR to its folder.`;
  if (!existsSync(file) && process.env.CI !== 'true') {
    console.warn(reason);
    skip(reason);
  }
  expect(problems, reason).toHaveLength(27);
});

describe.runIf(problems.length > 0)('NIST with default options', () => {
  const runs = problems.flatMap((problem) =>
    problem.starts.map((start, k) => ({
      problem,
      start,
      title: `${problem.name}, start ${k + 1}`,
    })),
  );

  it.each(runs)('$title', async ({ problem, start }) => {
    const result = await fitFrom(problem, start);
    expect(result.message).toMatch(/^Converged/);
    expect(digits(result.x, problem.certified)).toBeGreaterThanOrEqual(9);
    // Lanczos1's residuals are rounding noise, and so are its standard errors.
    if (problem.name === 'Lanczos1') return;
    expect(digits(result.stderr, problem.stderr)).toBeGreaterThanOrEqual(7);
  });

  it('averages at least 10.3 digits, in few iterations', async () => {
    let [totalDigits, iterations] = [0, 0];
    for (const { problem, start } of runs) {
      const result = await fitFrom(problem, start);
      totalDigits += digits(result.x, problem.certified);
      iterations += result.iterations;
    }
    expect(totalDigits / runs.length).toBeGreaterThanOrEqual(10.3);
    expect(iterations / runs.length).toBeLessThan(25);
  });

  it('does not rest on lucky starts', async () => {
    const next = uniform(1);
    for (const { problem, start, title } of runs) {
      const result = await fitFrom(
        problem,
        start.map((value) => value * (0.99 + 0.02 * next())),
      );
      expect(result.success, title).toBe(true);
      expect(digits(result.x, problem.certified), title).toBeGreaterThanOrEqual(9);
    }
  });
});
