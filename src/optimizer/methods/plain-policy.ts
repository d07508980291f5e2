/** The policy of `optimize`, which takes the variables, the strategy and the tolerances as they are given. */

import { includeSizes } from '../../linalg/vector.js';
import { BFGS } from '../curvature/bfgs.js';
import { differenceProducts } from '../optimality/differences.js';
import { ExactHessian } from '../curvature/exact.js';
import type { Hessian } from '../curvature/hessian.js';
import { curvatureFromProducts } from '../curvature/stored.js';
import type { Strategy } from '../loop/method.js';
import type { OptimizeOptions } from '../loop/options.js';
import { type Policy, stopWith, type Verdict } from '../loop/policy.js';
import type { LoopState } from '../loop/state.js';
import { type Claim, OUT_OF_ITERATIONS } from '../loop/termination.js';
import { restingPointOf } from '../optimality/resting-point.js';
import { testOptimality } from '../optimality/test.js';
import { can } from '../problem/capabilities.js';
import { TwoDimSubspace } from '../step/subspace/two-dim.js';
import { methodOf } from './choice.js';
import { DENSE } from './dense.js';
import { KRYLOV } from './krylov.js';

export function plainPolicy(run: LoopState, options: OptimizeOptions): Policy {
  const { subspace = new TwoDimSubspace(), solver } = options;
  const hessian: Hessian = options.hessian ?? new BFGS();
  const strategy: Strategy = { method: methodOf(subspace), subspace, solver, hessian };
  const scale = new Float64Array(run.x.length).fill(1);
  const largest = scale.map(() => 0);
  const magnitudes = { start: run.x.slice(), largest };
  let [refuted, restarts] = [-1, 0];
  const verify = (claim: Claim): Verdict => {
    if (refuted === run.iterations) return undefined;
    const exact = (): Strategy => (hessian.isExact ? strategy : newtonFor(run, largest));
    const point = restingPointOf(run, magnitudes, exact);
    const { optimality, termination } = testOptimality(point, withAllowance(claim, run, options));
    if (termination) return stopWith(termination);
    const from = optimality?.better;
    if (!from) return void (refuted = run.iterations);
    // These steps are no iterations, yet the same limit holds for them.
    if (++restarts > run.settings.maxIterations) return stopWith(OUT_OF_ITERATIONS);
    return { kind: 'restart', radius: Math.max(run.settings.initialRadius, run.radius), from };
  };
  return {
    strategy,
    guessDiagonal: () => scale.slice(),
    measure() {
      includeSizes(largest, run.x);
      return { scale, floor: 0 };
    },
    confirm: verify,
    // The test's own steps go on where they have already done better than the strategy's.
    rescue: (failure) =>
      (restarts > 0 && !options.maxRejections && verify({})) || stopWith(failure),
  };
}

/** A small step or gradient may only show a poor model or poor units, unless it meets a bound that the caller set. */
function withAllowance({ met }: Claim, run: LoopState, options: OptimizeOptions): Claim {
  const { settings, epsilon, startValue, fx } = run;
  const isSet =
    met?.reason === 'xtol' ||
    (met?.reason === 'gtol' && (options.gtolAbs ?? options.gtolRel) !== undefined);
  // The default of `ftolAbs` knows nothing of the unit of f, but the fall so far does.
  const absolute = options.ftolAbs ?? Math.min(settings.ftolAbs, epsilon * (startValue - fx));
  const unseen = Math.max(absolute, settings.ftolRel * Math.abs(fx));
  return { met, isCallers: true, unseen, allowance: isSet ? Infinity : unseen };
}

/** With the objective's own second derivatives if it has any, and else with differences of its gradient. */
function newtonFor(run: LoopState, largest: Float64Array): Strategy {
  const { objective, x, gradient, box, epsilon } = run;
  const scale = largest.map((size) => size || 1);
  const times = differenceProducts({ x, gradient, scale, box, epsilon }, objective.gradient);
  const differences: Hessian = {
    name: 'Differences',
    createCurvature: ({ size, dense }) =>
      curvatureFromProducts((_, v, out) => times(v, out), size, dense),
  };
  const hessian = can(objective, 'hvp') ? new ExactHessian() : differences;
  const method = DENSE.openingCost(run, hessian, 0) === 0 ? DENSE : KRYLOV;
  return { method, subspace: method.subspace, hessian };
}
