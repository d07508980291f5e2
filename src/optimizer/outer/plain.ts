import { ExactHessian } from '../curvature/exact.js';
import type { Solution } from '../loop/driver.js';
import { can } from '../problem/capabilities.js';
import { Continuation } from './continuation.js';
import { KinkWatch } from './kink-watch.js';
import { SmoothedKinks } from './kinks.js';
import { NARROWING } from './smoothing.js';
import type { OuterContext, Outcome, InnerProblem, Surrogate } from './surrogate.js';

/** About twice the steps of a robust fit whose scale suits the noise. */
const SLOW_FROM = 20;

/** The objective as its own surrogate. It hands over to another if kinks or a narrow loss hold it up. */
export class Plain implements Surrogate {
  constructor(
    private readonly context: OuterContext,
    private readonly subproblem?: InnerProblem,
    private readonly watch: KinkWatch | null = new KinkWatch(context.objective, context.driver),
  ) {}

  prepare(): InnerProblem | undefined {
    return this.subproblem;
  }

  observe(): Outcome | undefined {
    const { context } = this;
    const { driver, objective, options } = context;
    const obstruction = this.watch?.observe();
    const again = (subproblem: InnerProblem): Plain => new Plain(context, subproblem, null);
    if (obstruction)
      return new SmoothedKinks(context, obstruction, (from) => again({ from, options }));
    const { iterations, termination, x } = driver.state;
    const isSlow = !this.subproblem && !termination && iterations === SLOW_FROM;
    const loss = isSlow && can(objective, 'widenLoss') && objective.widenLoss();
    if (!loss || !(loss.residualQuantile(driver.point(), 0.5) > NARROWING)) return undefined;
    const exact = { ...context, options: { hessian: new ExactHessian(), ...options } };
    const sizes = x.map(Math.abs);
    const last = (from: Float64Array): Plain => again({ from, options: exact.options, sizes });
    return new Continuation(exact, loss, last).update();
  }

  update(): Solution {
    return this.context.driver.finish();
  }
}
