import { copy, maxAbs } from '../../linalg/vector.js';
import type { Box } from '../bounds/box.js';
import type { Curvature } from '../curvature/hessian.js';
import type { Method } from '../loop/policy.js';
import type { TrustRegion } from '../loop/trust-region.js';
import type { Point } from '../step/scaled-model.js';
import { StepFinder } from '../step/step-finder.js';

/** The correction's radius, as a share of the step that it corrects. */
const SHARE = 0.25;

/**
 * A second-order correction. In a narrow curved valley, a long straight step ends on the wall and
 * looks like a failure, though a short step from there reaches the floor far ahead. Judging the two
 * together lets the radius follow the valley's bend rather than its width.
 */
export class LookAhead implements Point {
  readonly x: Float64Array;
  readonly gradient: Float64Array;
  readonly curvature: Curvature;
  readonly hessianDiagonal: Float64Array;
  readonly scale: Float64Array;
  readonly box: Box;
  readonly epsilon: number;
  readonly method: Method;
  private readonly step: StepFinder;

  constructor(private readonly run: TrustRegion) {
    this.x = new Float64Array(run.x.length);
    this.gradient = new Float64Array(run.x.length);
    this.curvature = run.createCurvature();
    this.hessianDiagonal = run.hessianDiagonal;
    this.scale = run.scale;
    this.box = run.box;
    this.method = run.method;
    this.epsilon = run.epsilon;
    this.step = new StepFinder(this, run.warn);
    this.step.use(run.method.subspace, run.method.solver);
  }

  /** Moves `run.trial`, whose value is `value`, to below `target` if it can. Returns its value. */
  correct(value: number, target: number): number {
    const { run, x, gradient, curvature, step } = this;
    copy(run.trial, x);
    if (curvature.gradient) curvature.gradient(x, gradient);
    else run.objective.gradient(x, gradient);
    if (!Number.isFinite(maxAbs(gradient))) return value;
    curvature.moveTo(x, gradient);
    step.invalidate();
    step.propose(SHARE * run.step.length);
    if (!(value - step.reduction < target)) return value;
    step.writeTrial(run.trial);
    const corrected = run.objective.value(run.trial);
    if (corrected < Math.min(value, target)) return corrected;
    copy(x, run.trial);
    return value;
  }

  isInterrupted(): boolean {
    return this.run.isInterrupted();
  }
}
