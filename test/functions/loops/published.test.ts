/** Seven published problems of estimation in differential equations, with default options. */

import { existsSync } from 'node:fs';
import { expect, it } from 'vitest';
import { differentiate } from '../../../src/index.js';
import { expectClose } from '../../model/support.js';
import {
  objectiveOf,
  odeFile,
  odeProblems,
  solveOdeProblem,
  startOf,
} from '../../support/ode-problems.js';

const problems = odeProblems();

it('finds the ODE problems', ({ skip }) => {
  const reason = `ODE tests skipped: there is no ${odeFile}. Set ODE_DIR to its folder.`;
  if (!existsSync(odeFile) && process.env.CI !== 'true') {
    console.warn(reason);
    skip(reason);
  }
  expect(problems, reason).toHaveLength(7);
});

it.each(problems)(
  '$name starts and ends at its published values',
  { timeout: 300_000 },
  async (problem) => {
    const f = await differentiate(objectiveOf(problem), startOf(problem));
    expectClose(f.value(f.x0), problem.atStart, 1e-7);
    const { result, objective } = await solveOdeProblem(problem);
    expect(result.success, result.message).toBe(true);
    expectClose(objective, problem.best, 1e-6);
  },
);
