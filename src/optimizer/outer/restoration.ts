import { stepTolerance } from '../optimality/stopping.js';
import { ExactHessian } from '../curvature/exact.js';
import type { Driver, Ending, Solution } from '../loop/driver.js';
import type { Feasibility } from './feasibility.js';
import type { Penalties } from './penalties.js';
import type { Outcome, InnerProblem, Surrogate } from './surrogate.js';

/** Feasibility restoration: the state of the augmented Lagrangian in which it minimises the violations alone. */
export class Restoration implements Surrogate {
  private nearest: { x: Float64Array; value: number } | undefined;

  /** It tries each of `starts`, until it can `resume` from a point that meets the constraints. */
  constructor(
    private readonly driver: Driver,
    private readonly penalties: Penalties,
    private readonly feasibility: Feasibility,
    private readonly starts: Float64Array[],
    /** Whether a point strictly inside is wanted, where f is defined. */
    private readonly seeksDomain: boolean,
    private readonly resume: (x: Float64Array) => Outcome,
    readonly finish: (ending: Ending) => Solution,
  ) {}

  prepare(): InnerProblem {
    const [from] = this.starts;
    // Where a violation is least, its gradient vanishes, and Gauss-Newton has no curvature left.
    const hessian = this.feasibility.constraints.isLinear ? undefined : new ExactHessian();
    const sizes = this.driver.restrict(from.map(Math.abs));
    const surrogate = this.penalties.violations(from, this.seeksDomain);
    return { from, surrogate, options: { hessian }, sizes };
  }

  update(): Outcome {
    const { driver, feasibility, starts } = this;
    const { fx: value, epsilon } = driver.state;
    const [x, sizes] = [driver.point(), starts.shift()!.map(Math.abs)];
    const hasEntered = this.seeksDomain && Number.isFinite(driver.fx);
    if (hasEntered || feasibility.holds(x, sizes, stepTolerance(epsilon))) return this.resume(x);
    if (!this.nearest || value < this.nearest.value) this.nearest = { x, value };
    if (starts.length > 0) return this;
    return this.finish({ ...this.nearest, termination: feasibility.infeasibleAt(this.nearest.x) });
  }
}
