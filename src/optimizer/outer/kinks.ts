import { includeSizes } from '../../linalg/vector.js';
import type { Ending, Solution } from '../loop/driver.js';
import type { Obstruction } from './kink-watch.js';
import { endOf } from './rest.js';
import { Smoothing } from './smoothing.js';
import type { OuterContext, Outcome, InnerProblem, Surrogate } from './surrogate.js';

/** Minima on kinks, by the method of multipliers on the function that `Smoothing` adjusts. */
export class SmoothedKinks implements Surrogate {
  private readonly smoothing: Smoothing;
  private readonly sizes: Float64Array;
  private x: Float64Array;
  private best: { x: Float64Array; fx: number };

  /** If this fails, `fallBack` minimises the objective itself, which then shows what is wrong. */
  constructor(
    private readonly context: OuterContext,
    obstruction: Obstruction,
    private readonly fallBack: (from: Float64Array) => Surrogate,
  ) {
    const { driver } = context;
    this.x = driver.point();
    this.best = { x: this.x, fx: driver.fx };
    this.sizes = new Float64Array(this.x.length);
    this.smoothing = new Smoothing(driver, driver.objective, obstruction, this.sizes);
  }

  prepare(): InnerProblem {
    const { driver, options } = this.context;
    return {
      from: this.x,
      surrogate: this.smoothing.objective,
      // The curvature of a smoothed kink is one of second order, which Gauss-Newton does not see.
      options: { ...options, hessian: undefined },
      sizes: driver.restrict(this.sizes),
    };
  }

  observe(): undefined {
    const { driver } = this.context;
    if (driver.fx < this.best.fx) this.best = { x: driver.point(), fx: driver.fx };
  }

  gap(): number {
    const { fx, state } = this.context.driver;
    return Math.abs(fx - state.fx);
  }

  update(isLast: boolean): Outcome {
    const { smoothing } = this;
    const { driver } = this.context;
    const { x, success, failure } = endOf(driver, smoothing.objective);
    includeSizes(this.sizes, (this.x = x));
    const ending = success && smoothing.passOn(success);
    if (ending) return { ...driver.finish(ending), isOnKink: smoothing.isOnKink };
    if (isLast || (failure && !smoothing.isOpenAt(x))) return this.fallBack(this.best.x);
    smoothing.update(x, success !== undefined);
    return this;
  }

  finish({ termination }: Ending): Solution {
    this.observe();
    return this.context.driver.finish({ x: this.best.x, termination });
  }
}
