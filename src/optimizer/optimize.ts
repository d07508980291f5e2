import { productsOf, refuteByProducts } from './automatic/certificate.js';
import { Probe } from './automatic/probe.js';
import { leaveSaddle } from './automatic/saddle.js';
import { BFGS } from './curvature/bfgs.js';
import type { Hessian } from './curvature/hessian.js';
import { Driver, type Problem } from './loop/driver.js';
import {
  checkEngineOptions,
  type OptimizeOptions,
  RADIUS_RULE,
  type Settings,
} from './loop/options.js';
import { type Policy, stopWith } from './loop/policy.js';
import type { LoopState } from './loop/state.js';
import { OUT_OF_ITERATIONS } from './loop/termination.js';
import { describeValue } from './problem/arguments.js';
import { checkObjective } from './problem/capabilities.js';
import type { OptimizeResult } from './problem/result.js';
import { historyOf } from './problem/trace.js';
import { TwoDimSubspace } from './step/subspace/two-dim.js';

const DEFAULTS: Settings = {
  ...RADIUS_RULE,
  gtolAbs: 1e-6,
  gtolRel: 0,
  ftolAbs: 1e-8,
  ftolRel: 1e-8,
  xtol: 0,
  maxIterations: 1000,
  maxTimeMs: Infinity,
  maxRejections: 10,
  initialRadius: 1,
  maxRadius: 1000,
};

/** The rounding error allowed for in f, in units of epsilon · |f|. */
const NOISE_ERRORS = 100;
const SADDLE_PRODUCTS = 20;
/** For the check of a success: about what a quasi-Newton solve of this many variables costs itself. */
const NEWTON_PRODUCTS = 30;

/**
 * Minimises an objective with hand-written derivatives within bounds. Radii and tolerances are in
 * the problem's own units. Bad arguments throw; numerical trouble returns the best point found.
 */
export function optimize(problem: Problem, options: OptimizeOptions = {}): OptimizeResult {
  checkProblem(problem);
  checkEngineOptions(options);
  const driver = new Driver(problem, options, DEFAULTS, (run) => plainPolicy(run, options));
  while (driver.advance());
  const { trace, ...result } = driver.finish();
  // Only constraints add to the reasons.
  return { ...result, history: historyOf(trace) } as OptimizeResult;
}

function plainPolicy(run: LoopState, options: OptimizeOptions): Policy {
  const { subspace = new TwoDimSubspace(), solver } = options;
  const hessian: Hessian = options.hessian ?? new BFGS();
  const scale = new Float64Array(run.x.length).fill(1);
  let refuted = 0;
  return {
    method: { subspace, hessian, solver },
    guessDiagonal: () => scale.slice(),
    measure: () => ({
      scale,
      noise: NOISE_ERRORS * run.epsilon * Math.abs(run.fx),
      shortStepNoise: 0,
    }),
    confirm(success) {
      const { ftolAbs, ftolRel, initialRadius: radius } = run.settings;
      const probe = new Probe(run);
      const beyondSaddle = hessian.isExact && leaveSaddle(probe, SADDLE_PRODUCTS);
      if (beyondSaddle) return { kind: 'restart', radius, from: beyondSaddle };
      // A small step or gradient may only show a poor model or poor units, but a bound on either that
      // the caller set is taken at its word.
      const isAsked =
        success.reason === 'xtol' ||
        (success.reason === 'gtol' && (options.gtolAbs ?? options.gtolRel) !== undefined);
      // The default of `ftolAbs` knows nothing of the unit of f, but the fall so far does.
      const absolute =
        options.ftolAbs ?? Math.min(ftolAbs, run.epsilon * (run.startValue - run.fx));
      const tolerance = Math.max(absolute, ftolRel * Math.abs(run.fx), run.noise);
      const products = hessian.isExact ? run.curvature : productsOf(run);
      const from =
        !isAsked && refuteByProducts(probe, products, tolerance, NEWTON_PRODUCTS, run.noise);
      if (!from) return stopWith(success);
      // These steps are no iterations, yet the same limit holds for them.
      if (++refuted > run.settings.maxIterations) return stopWith(OUT_OF_ITERATIONS);
      return { kind: 'restart', radius: Math.max(radius, run.radius), from };
    },
    rescue: stopWith,
  };
}

function checkProblem(problem: Problem): void {
  const usage = 'Pass { objective: { value, gradient }, x0, lower?, upper? }.';
  if (typeof problem !== 'object' || problem === null) {
    throw new TypeError(`The problem is ${describeValue(problem)}. ${usage}`);
  }
  const known = ['objective', 'x0', 'lower', 'upper'];
  const unknown = Object.keys(problem).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new TypeError(`The problem has no field "${unknown}". ${usage}`);
  checkObjective(problem.objective, usage);
}
