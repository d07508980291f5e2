import { Driver, type NamedProblem, type Solution } from '../loop/driver.js';
import { type OptimizeOptions, RADIUS_RULE, type Settings, withoutDefaults } from '../loop/options.js';
import type { CreatePolicy } from '../loop/policy.js';
import { can } from '../problem/capabilities.js';
import { ConstrainedMethod } from './constrained.js';
import { CRAWLING_FROM, isNarrow, narrowInStages } from './continuation.js';
import { KinkWatch } from './kink-watch.js';
import { MultiplierMethod } from './multipliers.js';
import { Pacer } from '../loop/pacer.js';
import { defaultLimit } from '../loop/iteration-limit.js';
import { Penalties } from './penalties.js';
import { AutomaticPolicy } from '../methods/policy.js';

/** Tolerances in the user's units are off: the policy's own tests, which have none, decide. */
const DEFAULTS: Settings = {
  ...RADIUS_RULE,
  gtolAbs: 0,
  gtolRel: 0,
  ftolAbs: 0,
  ftolRel: 0,
  xtol: 0,
  // `patientLimit` takes its place.
  maxIterations: Infinity,
  maxTimeMs: Infinity,
  // Ten rejections shrink the radius a million times, and a scale guessed far off needs more.
  maxRejections: 30,
  initialRadius: 1,
  maxRadius: Infinity,
};

/**
 * Minimises an objective that has `hvp`, and lets timers and events run now and then. Options are
 * taken as checked already.
 */
export async function solve(
  problem: NamedProblem,
  options: OptimizeOptions = {},
): Promise<Solution> {
  const pacer = new Pacer();
  for (const steps = iterate(problem, options); ;) {
    const { done, value } = steps.next();
    if (done) return value;
    if (pacer.isDue) await pacer.pause();
  }
}

/** As `solve`, without pauses. */
export function solveSync(problem: NamedProblem, options: OptimizeOptions = {}): Solution {
  for (const steps = iterate(problem, options); ;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

/** The options that differ from the defaults. That of `maxIterations` is no number. */
export function departures(options: OptimizeOptions): OptimizeOptions {
  return withoutDefaults(options, { ...DEFAULTS, maxIterations: undefined });
}

/** Yields after each iteration. */
function* iterate(problem: NamedProblem, options: OptimizeOptions): Generator<void, Solution> {
  options = departures(options);
  const { objective, x0, constraints } = problem;
  const createPolicy: CreatePolicy = (run) => new AutomaticPolicy(run, options);
  const driver = new Driver(
    problem,
    options,
    DEFAULTS,
    createPolicy,
    defaultLimit(objective, x0.length),
  );
  if (constraints) {
    try {
      const penalties = new Penalties(driver, objective, constraints);
      return yield* new ConstrainedMethod(driver, options, constraints, penalties).run();
    } finally {
      constraints.release();
    }
  }
  const watch = new KinkWatch(objective, driver);
  for (let goesOn = true; goesOn;) {
    goesOn = driver.advance();
    const obstruction = watch.review();
    if (obstruction) return yield* new MultiplierMethod(driver, options).blend(obstruction).run();
    const isSlow = goesOn && driver.state.iterations === CRAWLING_FROM;
    const loss = isSlow && can(objective, 'widenLoss') && objective.widenLoss();
    if (loss && isNarrow(driver, loss)) {
      yield* narrowInStages(driver, loss, options);
      break;
    }
    if (goesOn) yield;
  }
  return driver.finish();
}
