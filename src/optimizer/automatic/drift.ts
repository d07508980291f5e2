import { copy } from '../../linalg/vector.js';
import type { LoopState } from '../loop/state.js';

/** A fall in f is real progress if it is this share of f, or of the whole fall if that is less. */
const REAL_GAIN = 0.01;
/** A drift lasts this many iterations without real progress, and grows a variable this much. */
const DRIFT = { iterations: 15, growth: 5 };

export function isRealGain(first: number, before: number, now: number): boolean {
  return before - now > REAL_GAIN * Math.min(Math.abs(now), Math.abs(first - now));
}

/**
 * Tells a valley of equal minima from one that sinks ever more gently towards infinity. Both end
 * with a singular Hessian and a gradient lost in rounding, so only the way there tells them apart:
 * the second is followed a long way for almost no gain.
 */
export class Drift {
  private readonly mark: Float64Array;
  private markValue = Infinity;
  private markIteration = 0;

  constructor(private readonly run: LoopState) {
    this.mark = new Float64Array(run.x.length);
  }

  /** Call at each new point, with the largest magnitude that each variable has had. */
  update(largest: Float64Array): void {
    const { fx, startValue, iterations } = this.run;
    if (!isRealGain(startValue, this.markValue, fx)) return;
    copy(largest, this.mark);
    this.markValue = fx;
    this.markIteration = iterations;
  }

  /** The variable that has drifted furthest, if any has. Those that f ignores do not count. */
  runaway(ignored: readonly number[] = []): number | undefined {
    const { x, iterations } = this.run;
    if (iterations - this.markIteration < DRIFT.iterations) return undefined;
    let furthest: number | undefined;
    let most = DRIFT.growth;
    for (let i = 0; i < x.length; i++) {
      const growth = Math.abs(x[i]) / this.mark[i];
      if (growth > most && this.mark[i] > 0 && !ignored.includes(i)) [furthest, most] = [i, growth];
    }
    return furthest;
  }
}
