/** For each safeguard of the automatic policy, a solve that goes wrong without it. */

import { expect, it } from 'vitest';
import { solveSync } from '../../../src/optimizer/automatic/solve.js';
import { torsion } from '../../support/large.js';
import { METHODS } from '../support.js';
import { type Case, errorOf, HOPELESS, run, SOLVABLE } from './cases.js';
import { inOtherUnits } from './units.js';

const SEPARATED = 'classes that a line separates, until f rounds to zero';
const PEANO = "Peano's surface, which rises along every line";
const CASES: Record<string, Case> = Object.assign({}, ...Object.values(SOLVABLE), HOPELESS, {
  'a valley far from zero': {
    f: '100*((b-1e10)-(a-1e10)^2)^2+(1-(a-1e10))^2+1',
    start: { a: 1e10 - 1.2, b: 1e10 + 1 },
    fx: 1,
  },
  'an exponential far from zero': { f: ['exp(a-1e13)-1', '1'], start: { a: 1e13 + 20 }, fx: 0.5 },
});

/** `how` is the name of a method, or the seed of a change of units. */
function solve(name: string, how?: string | number) {
  if (typeof how === 'number') return inOtherUnits(CASES[name], how * 7919)();
  const { subspace, hessian } = METHODS.find((method) => method.name === how) ?? {};
  return run(CASES[name], { subspace, hessian });
}

it.each([
  ['sizeTinyStarts', 'a tiny amplitude', 'FullSpace with ExactHessian'],
  ['forgetExtremes', 'a growing exponential', 'TwoDimSubspace with GaussNewton'],
  ['the noise of terms that cancel', 'a slope below the rounding of the Hessian'],
  ['shortStepNoise', 'an expanded quartic', 3],
  ['LONG_CRAWL', 'an exponential far from zero', 'FullSpace with BFGS'],
  ['isVanishing', 'an inflection on the way'],
  ['isUnderWay', 'a growing exponential', 2],
  ['isLagging', 'a shifted quartic', 'FullSpace with LBFGS'],
  ['the floor under the noise', 'a perfect fit whose logarithms are zero', 1],
  ['the stake', 'an expanded quartic', 2],
  ['QUADRATIC', 'a growing exponential', 6],
  ['LookAhead', 'a growing exponential', 'FullSpace with ExactHessian'],
  ['LONGEST_CORRECTED', 'one absolute value'],
  ['MAX_RETRIES', 'a growing exponential', 3],
  ['STALE', 'a growing exponential', 'CGSubspace with GaussNewton'],
  ['mayBeSymmetric', 'a ridge on which the Jacobian has full rank'],
  ['isSlow', 'an inflection on the way'],
  ['fallsBeside', 'a start on a kink that falls to one side'],
  ['examineRise', 'a rate that nearly has', 'CGSubspace with GaussNewton'],
  ['NEAR_ZERO', 'a parameter that cancels', 6],
  ['recall', 'the tail of a raised well', 'CGSubspace with BFGS'],
  ['isPerfectFit', 'a blank series'],
  ['ValleySurvey', PEANO],
  ['MAX_CORRECTIONS', PEANO],
  ['BLIND_LADDER', PEANO, 3],
])('%s is needed to solve %s', (_, name, how) => {
  const solution = solve(name, how);
  expect(solution.message).toMatch(/^Converged/);
  expect(errorOf(CASES[name], solution)).toBeLessThan(CASES[name].tolerance ?? 1e-8);
});

it.each([
  ['isSwampedByCancellation', 'a huge amplitude', 'CGSubspace with ExactHessian', /cancel/],
  ['the cap on the noise', 'a pole beside a bowl', undefined, /tr_radius_too_small/],
  ['continueLongWay', 'a slope with level spots', 2, /again and again/],
  ['Drift', SEPARATED, 'TwoDimSubspace with ExactHessian', /drifts/],
  ['hasUnderflowed', SEPARATED, 'TwoDimSubspace with ExactHessian', /drifts/],
  ['FEW', SEPARATED, 'CGSubspace with ExactHessian', /drifts/],
  ['isTail along a variable', 'a tail of residuals', 2, /flattens out/],
  ['isTail along a valley', 'a tail along a diagonal', 3, /drifts/],
])('%s is needed to deny success on %s', (_, name, how, message) => {
  expect(solve(name, how)).toMatchObject({
    success: false,
    message: expect.stringMatching(message),
  });
});

it('byLastStep is needed to end without a solve that only measures the error', () => {
  expect(solveSync(torsion(20)).message).toMatch(/^Converged \(xtol\): relative error/);
});
