/** A solution read as a statistical estimate. Everything is computed when first asked for. */

import type { ScalarFunction } from '../../autodiff/index.js';
import { findNonFinite } from '../input/array.js';
import type { Problem } from '../problem/problem.js';
import type { Solution } from '../solve/index.js';
import { spreadOfHessian } from './spread.js';
import {
  commonObstacle,
  interiorSlots,
  KNOWN_NOISE,
  NOT_FINITE,
  Uncertainty,
} from './uncertainty.js';

export abstract class Estimate<P extends Problem = Problem> {
  /** What later work, such as a profile, found out about the solution. */
  laterWarnings?: Set<string>;
  private known?: Uncertainty;

  constructor(
    readonly problem: P,
    readonly solution: Solution,
  ) {}

  get uncertainty(): Uncertainty {
    return (this.known ??= this.assess());
  }

  /** Lends out the objective. `use` must be sync, since other results may share the function. */
  withObjective<T>(use: (fn: P['fn']) => T): T {
    try {
      return use(this.problem.fn);
    } finally {
      this.problem.fn.release();
    }
  }

  protected abstract assess(): Uncertainty;
}

/** The minimum of a negative log-likelihood, whose Hessian is the observed information. */
export class LikelihoodEstimate extends Estimate<Problem<ScalarFunction>> {
  protected assess(): Uncertainty {
    const { solution } = this;
    const { parameters, fn } = this.problem;
    const obstacle = commonObstacle(solution);
    if (obstacle) return new Uncertainty(parameters, solution, obstacle);
    const n = solution.x.length;
    const hessian = new Float64Array(n * n);
    this.withObjective(() => fn.hessian(solution.x, hessian));
    if (findNonFinite(hessian) >= 0) return new Uncertainty(parameters, solution, NOT_FINITE);
    const spread = spreadOfHessian(hessian, n, interiorSlots(solution), fn.epsilon);
    return new Uncertainty(parameters, solution, spread, KNOWN_NOISE);
  }
}
