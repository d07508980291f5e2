import { addScaled, dot, scaleInto } from '../../linalg/vector.js';
import { checkSettings, describeValue } from '../problem/arguments.js';
import type { Curvature, CurvatureContext, Hessian } from './hessian.js';
import { dampChange, SecantCurvature } from './secant.js';

/** BFGS from the last few steps only, in memory proportional to the number of variables. */
export class LBFGS implements Hessian {
  readonly name = 'LBFGS';
  /** How many steps are remembered. Each takes three vectors. */
  readonly memory: number;

  constructor(settings: { memory?: number } = {}) {
    checkSettings(this.name, settings, 'memory');
    const { memory = 10 } = settings;
    if (!(Number.isInteger(memory) && memory >= 1)) {
      throw new RangeError(`"memory" is ${describeValue(memory)}. Pass a whole number, 1 or more.`);
    }
    this.memory = memory;
  }

  createCurvature(context: CurvatureContext): Curvature {
    return new LimitedCurvature(context, this.memory);
  }
}

/** One update, B += added · addedᵀ − removed · removedᵀ. */
interface Pair {
  readonly s: Float64Array;
  /** y / √(sᵀy) */
  readonly added: Float64Array;
  /** Bs / √(sᵀBs), for the B of the earlier pairs. */
  readonly removed: Float64Array;
}

/** The unrolled form of B (Nocedal & Wright, procedure 7.6). Trust regions need B, not B⁻¹. */
class LimitedCurvature extends SecantCurvature {
  private readonly pairs: Pair[] = [];
  private readonly Bs: Float64Array;
  private multiple = 1;

  constructor(
    context: CurvatureContext,
    private readonly memory: number,
  ) {
    super(context);
    this.Bs = new Float64Array(context.size);
  }

  times(v: Float64Array, out: Float64Array): void {
    this.timesWith(this.pairs.length, v, out);
  }

  /** The diagonal that B starts from: preconditioned by it, CG ends in 2 · memory + 1 steps. */
  diagonal(out: Float64Array): void {
    scaleInto(this.multiple, this.guess, out);
  }

  private timesWith(count: number, v: Float64Array, out: Float64Array): void {
    for (let i = 0; i < v.length; i++) out[i] = this.multiple * this.guess[i] * v[i];
    for (let k = 0; k < count; k++) {
      const { added, removed } = this.pairs[k];
      addScaled(dot(added, v), added, out);
      addScaled(-dot(removed, v), removed, out);
    }
  }

  protected learn(s: Float64Array, y: Float64Array): void {
    const { pairs, Bs } = this;
    // Damping would make y look like the old B, so the fit to the true y comes first.
    const fitted = this.fittedMultiple(s, y);
    this.times(s, Bs);
    const sy = fitted > 0 ? dot(s, y) : dampChange(s, y, Bs);
    if (!(sy > 0 && sy < Infinity)) return;
    this.multiple = fitted || this.multiple;

    const newest = pairs.length === this.memory ? pairs.shift()! : createPair(s.length);
    newest.s.set(s);
    scaleInto(1 / Math.sqrt(sy), y, newest.added);
    pairs.push(newest);
    for (let k = 0; k < pairs.length; k++) {
      this.timesWith(k, pairs[k].s, Bs);
      const sBs = dot(pairs[k].s, Bs);
      scaleInto(sBs > 0 ? 1 / Math.sqrt(sBs) : 0, Bs, pairs[k].removed);
    }
  }
}

function createPair(n: number): Pair {
  return { s: new Float64Array(n), added: new Float64Array(n), removed: new Float64Array(n) };
}
