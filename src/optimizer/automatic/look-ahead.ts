import { copy, maxAbs } from '../../linalg/vector.js';
import type { Correction } from '../loop/policy.js';
import type { LoopState, Method } from '../loop/state.js';
import type { Point } from '../step/scaled-model.js';
import { StepFinder } from '../step/step-finder.js';

/** The correction's radius, as a share of the step that it corrects. */
const SHARE = 0.25;

/**
 * A second-order correction. In a narrow curved valley, a long straight step ends on the wall and
 * looks like a failure, though a short step from there reaches the floor far ahead. Judging the two
 * together lets the radius follow the valley's bend rather than its width.
 */
export class LookAhead {
  readonly method: Method;
  private readonly point: Point & { x: Float64Array; gradient: Float64Array };
  private readonly step: StepFinder;
  private readonly corrected: Float64Array;

  constructor(private readonly run: LoopState) {
    const { hessianDiagonal, scale, box, epsilon, objective, isInterrupted } = run;
    const own = { x: run.x.slice(), gradient: run.x.slice(), curvature: run.createCurvature() };
    this.point = { ...own, hessianDiagonal, scale, box, epsilon, objective, isInterrupted };
    this.corrected = run.x.slice();
    this.method = run.method;
    this.step = new StepFinder(this.point, run.warn);
    this.step.use(run.method.subspace, run.method.solver);
  }

  /** A point near `trial`, whose value is `value`, that is below `target`. */
  correct(trial: Float64Array, value: number, target: number): Correction | undefined {
    const { run, step, corrected } = this;
    const { x, gradient, curvature } = this.point;
    copy(trial, x);
    if (curvature.gradient) curvature.gradient(x, gradient);
    else run.objective.gradient(x, gradient);
    if (!Number.isFinite(maxAbs(gradient))) return undefined;
    curvature.moveTo(x, gradient);
    step.invalidate();
    step.propose(SHARE * run.step.length);
    if (!(value - step.reduction < target)) return undefined;
    step.writeTrial(corrected);
    const lower = run.objective.value(corrected);
    return lower < Math.min(value, target) ? { x: corrected, value: lower } : undefined;
  }
}
