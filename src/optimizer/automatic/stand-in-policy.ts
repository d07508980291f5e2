/** The policy for a stand-in, whose curvature jumps wherever a blend begins or ends. */

import { dot } from '../../linalg/vector.js';
import type { Candidate, Verdict } from '../loop/policy.js';
import type { OptimizeOptions } from '../loop/options.js';
import type { LoopState } from '../loop/state.js';
import { AutomaticPolicy } from '../methods/policy.js';

/** The search ends at this share of the first slope: a nearly exact one (Nocedal & Wright 2006, §3.1). */
const SLOPE_SHARE = 0.1;
/** Bisection alone would by then have reached the last bit of the step. */
const MAX_TRIES = 53;

export class StandInPolicy extends AutomaticPolicy {
  private searched = 0;
  protected override advance(): undefined {}

  /** `jumpsBetween` tells whether the curvature jumps between two points, if that is known. */
  constructor(
    run: LoopState,
    options: OptimizeOptions,
    sizes: Float64Array,
    private readonly jumpsBetween?: (a: Float64Array, b: Float64Array) => boolean,
  ) {
    super(run, options, sizes);
  }

  /**
   * A step fails where it meets a blend that the model did not have. A shorter radius would only
   * approach that blend. The least value along the step lies inside it, where the next model has it
   * (Madsen & Nielsen 1993).
   */
  override reviewPoint(): Verdict {
    const { last, iterations, radius, settings, x, trial } = this.run;
    const verdict = super.reviewPoint();
    if (verdict || last.accepted || !last.wasFinite || this.searched === iterations) return verdict;
    this.searched = iterations;
    if (this.jumpsBetween?.(x, trial) === false) return undefined;
    const found = last.ratio === last.ratioByValues && this.searchStep();
    if (!found) return undefined;
    const hasJumped = this.jumpsBetween?.(x, found.x) ?? true;
    // The radius was then not at fault, so it gets back what the rejection took.
    return { kind: 'restart', radius: hasJumped ? radius / settings.gamma1 : radius, from: found };
  }

  /** Its rejections come from jumps in the curvature, which `searchStep` deals with. */
  

  /** Finds the zero of the slope by false position, with bisection at every other try. */
  private searchStep(): Candidate | undefined {
    const { x, trial, objective, fx } = this.run;
    const step = trial.map((value, i) => value - x[i]);
    const first = dot(this.run.gradient, step);
    const [point, gradient] = [x.slice(), x.slice()];
    const slopeAt = (share: number): number => {
      for (let i = 0; i < x.length; i++) point[i] = share === 1 ? trial[i] : x[i] + share * step[i];
      objective.gradient(point, gradient);
      return dot(gradient, step);
    };
    let [low, high] = [0, 1];
    let [lowSlope, highSlope] = [first, slopeAt(1)];
    for (let tries = 0; tries < MAX_TRIES && lowSlope < 0 && highSlope > 0; tries++) {
      const share = low + (high - low) * (tries % 2 ? 0.5 : lowSlope / (lowSlope - highSlope));
      const slope = slopeAt(share);
      if (!(Math.abs(slope) > -SLOPE_SHARE * first)) break;
      if (slope < 0) [low, lowSlope] = [share, slope];
      else [high, highSlope] = [share, slope];
    }
    const value = objective.value(point);
    const isLower = value < fx && Number.isFinite(dot(gradient, step));
    return isLower ? { x: point, value, gradient } : undefined;
  }
}
