/** Tells when kinks, and not curvature, are what keeps the model from predicting its steps. */

import type { Driver } from '../loop/driver.js';
import { can } from '../problem/capabilities.js';
import type { Objective, RelaxedKinks } from '../problem/objective.js';
import { isConvergence } from '../problem/result.js';

/**
 * A kink that is only passed on the way spoils a step or two. So the surrogate is built after this many
 * poorly predicted steps, and used once kinks have spoilt as many more.
 */
const MISSES = 3;

/** A μ near underflow, at which F is f itself. At its inverse, each kink keeps to one branch. */
export function leastSmoothing({ objective }: RelaxedKinks): number {
  return (objective.epsilon ?? 0) > Number.EPSILON ? 1e-35 : 1e-300;
}

export interface Obstruction {
  readonly kinks: RelaxedKinks;
  /** The end of the first step that kinks have spoilt, less its beginning. */
  readonly step: Float64Array;
}

export class KinkWatch {
  private kinks: RelaxedKinks | undefined;
  /** The point before the last step. */
  private before: Float64Array | undefined;
  private step: Float64Array | undefined;
  private misses = 0;
  private faults = 0;

  constructor(
    private readonly objective: Objective,
    private readonly driver: Driver,
  ) {}

  /** Call after each iteration. Returns what is in the way, once the solve should deal with it. */
  observe(): Obstruction | undefined {
    const { objective, driver } = this;
    const { last, termination, settings } = driver.state;
    if (last.wasFinite && last.ratio < settings.eta) {
      if (this.kinks) this.examine(this.kinks, this.before!);
      else if (++this.misses === MISSES && can(objective, 'relaxKinks')) {
        this.kinks = objective.relaxKinks();
      }
    }
    const { kinks, step, faults } = this;
    if (!kinks) return undefined;
    this.before = driver.point();
    const isObstructed = termination ? !isConvergence(termination.reason) : faults >= MISSES;
    return step && isObstructed ? { kinks, step } : undefined;
  }

  /** Kinks are at fault if crossing them made most of the difference from the model's prediction. */
  private examine(kinks: RelaxedKinks, before: Float64Array): void {
    const { state } = this.driver;
    const { last, fx } = state;
    const trial = this.driver.expand(state.trial);
    const z = exactSwitches(kinks, before);
    kinks.adjust(
      z.map((value) => Number(value > 0)),
      z.fill(1 / leastSmoothing(kinks)),
    );
    const added = (last.accepted ? fx : fx - last.actual) - kinks.objective.value(trial);
    const missed = last.actual / last.ratioByValues - last.actual || last.predicted;
    if (!(added > missed / 2 && !state.rounding.hides(added))) return;
    this.faults++;
    this.step ??= trial.map((value, i) => value - before[i]);
  }
}

export function exactSwitches(kinks: RelaxedKinks, x: Float64Array): Float64Array {
  const z = new Float64Array(kinks.sizes.reduce((a, b) => a + b));
  kinks.adjust(z, z.slice().fill(leastSmoothing(kinks)));
  kinks.switches(x, z);
  return z;
}
