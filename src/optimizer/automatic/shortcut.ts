/**
 * Most series of a batch are easy, and the trust-region loop then spends most of its time on
 * safeguards that never act. This tries plain Gauss-Newton steps first. It has no safeguards: at
 * the first sign that one is needed it gives up, and the full solve starts from the beginning.
 */

import { LEAST_SQUARE } from '../../linalg/vector.js';
import type { Solution } from '../loop/driver.js';
import type { OptimizeOptions } from '../loop/options.js';
import { describeTermination, within } from '../loop/termination.js';
import type { Evaluations } from '../problem/result.js';
import { TRACE_FIELDS, writeRecord } from '../problem/trace.js';
import { stepTolerance } from './convergence.js';
import { CAP, SIZE_MEMORY } from './scaling.js';
import { PagedStore } from './store.js';

/** Beyond these, the passes over the data outweigh the loop around them. */
const LARGEST = { variables: 12, residuals: 4096 };
const MAX_STEPS = 20;
/** A start that needs more shortened steps is far off, and its path may decide the minimum. */
const MAX_SHORTENED = 4;
/** The share of its prediction by which a step may miss. */
const MAX_MISS = 0.5;
/** Once f is too blurred to judge them, steps must promise this share of the one before, or less. */
const CONTRACTION = 0.1;
/** The share of the residuals' length that each variable must account for, or it is on a plateau. */
const FELT = 1e-8;

/** Each step lies on the line through the Gauss-Newton step. */
const METHOD = { subspace: 'NewtonLine', hessian: 'GaussNewton' };
const NONE = Object.freeze([]);

/** Half a sum of squared residuals r, with Jacobian J. */
export interface GramSource {
  /** The number of residuals. */
  readonly length: number;
  readonly epsilon: number;
  /** [J r]ᵀ[J r], which holds until the next call. */
  gram(x: Float64Array): Readonly<Float64Array>;
}

interface SharedProblem {
  readonly objective: GramSource;
  readonly lower?: Float64Array;
  readonly upper?: Float64Array;
}

export class Shortcut {
  /** The passes over the data that the last attempt made. */
  private passes = 0;
  private readonly x: Float64Array;
  private readonly gradient: Float64Array;
  private readonly step: Float64Array;
  private readonly sizes: Float64Array;
  /** The squared length of each column of the Jacobian. */
  private readonly hessianDiagonal: Float64Array;
  /** The upper triangle of [J r]ᵀ[J r], as elimination leaves it, with each pivot inverted. */
  private readonly eliminated: Float64Array;
  private readonly trace = new Float64Array(TRACE_FIELDS * (MAX_STEPS + 1));
  private readonly store = new PagedStore();
  private readonly epsilon: number;
  private readonly tolerance: number;
  private readonly blur: number;
  private readonly now = {
    iteration: 0,
    fx: NaN,
    gradientNorm: NaN,
    stepNorm: NaN,
    radius: NaN,
    ratio: NaN,
    accepted: true,
  };
  /** ‖w ∘ x‖², as in `Scaling`. */
  private extentSquared = NaN;
  /** The reductions that the model expects of the next full step, and of the last step taken. */
  private promise = NaN;
  private predicted = NaN;
  private shortened = 0;

  /** Nothing if the problem is large, or has options that steer or watch the loop. */
  static for(problem: SharedProblem, size: number, options: OptimizeOptions): Shortcut | undefined {
    const isPlain = Object.entries(options).every(
      ([name, value]) => value === undefined || name === 'signal' || name === 'maxTimeMs',
    );
    const { length } = problem.objective;
    const isSmall = size > 0 && size <= LARGEST.variables && length <= LARGEST.residuals;
    return isPlain && isSmall ? new Shortcut(problem, size) : undefined;
  }

  private constructor(
    private readonly problem: SharedProblem,
    size: number,
  ) {
    const vector = (): Float64Array => new Float64Array(size);
    [this.x, this.gradient, this.step] = [vector(), vector(), vector()];
    [this.sizes, this.hessianDiagonal] = [vector(), vector()];
    this.eliminated = new Float64Array(size * (size + 1));
    this.epsilon = problem.objective.epsilon;
    this.tolerance = stepTolerance(this.epsilon);
    this.blur = Math.sqrt(this.epsilon);
  }

  /** A regular minimum inside the bounds, or nothing. */
  attempt(x0: Float64Array): Solution | undefined {
    const { now } = this;
    this.begin(x0);
    for (; now.iteration <= MAX_STEPS && this.evaluate(); now.iteration++) {
      if (now.stepNorm === now.radius) now.radius *= 2;
      writeRecord(this.trace, now);
      const error = this.relativeStep();
      if (error <= this.tolerance && this.isUnnoticed()) {
        return this.isPinned(x0) ? this.solution(error) : undefined;
      }
      if (!this.takeStep()) break;
    }
    return undefined;
  }

  /** Adds the work of an attempt that gave up to that of the solve which replaced it. */
  addWorkTo(evaluations: Evaluations): void {
    evaluations.value += this.passes;
    evaluations.hessian += this.passes;
  }

  private begin(x0: Float64Array): void {
    const { x, sizes, now } = this;
    for (let i = 0; i < x.length; i++) {
      x[i] = x0[i];
      sizes[i] = 0;
    }
    this.passes = this.shortened = now.iteration = now.stepNorm = 0;
    now.fx = NaN;
    now.radius = 1;
  }

  /** Returns whether `x` is inside the bounds, and the step to it went as predicted. */
  private evaluate(): boolean {
    const { x, now, predicted } = this;
    const { objective, lower, upper } = this.problem;
    for (let i = 0; i < x.length; i++) {
      if ((lower && x[i] <= lower[i]) || (upper && x[i] >= upper[i])) return false;
    }
    this.passes++;
    const gram = objective.gram(x);
    const fx = gram[gram.length - 1] / 2;
    now.ratio = (now.fx - fx) / predicted;
    now.fx = fx;
    if (!(fx < Infinity && this.findStep(gram))) return false;
    if (now.iteration === 0) return true;
    const isBlurred = predicted <= this.blur * (fx + this.epsilon * this.extentSquared);
    if (!isBlurred) return Math.abs(now.ratio - 1) <= MAX_MISS;
    now.ratio = NaN;
    return this.promise <= CONTRACTION * predicted;
  }

  /** Goes along the step as far as the radius allows. Returns false at one shortened step too many. */
  private takeStep(): boolean {
    const { x, step, now } = this;
    const fullLength = this.scaledLength();
    now.stepNorm = Math.min(fullLength, now.radius);
    const share = now.stepNorm / fullLength;
    this.predicted = share * (2 - share) * this.promise;
    for (let i = 0; i < x.length; i++) x[i] += share * step[i];
    return share === 1 || (share > 0 && ++this.shortened <= MAX_SHORTENED);
  }

  /**
   * By the normal equations. Returns false if the squared sine between a column of the Jacobian and
   * those before it is below √ε. Above that the step has digits enough, and the next one corrects it.
   */
  private findStep(gram: Readonly<Float64Array>): boolean {
    const { x, eliminated, step } = this;
    const n = x.length;
    const width = n + 1;
    let gradientNorm = 0;
    let extentSquared = 0;
    let descent = 0;
    for (let i = 0, row = 0; i < n; i++, row += width) {
      for (let j = i; j <= n; j++) {
        let entry = gram[row + j];
        for (let k = 0, above = 0; k < i; k++, above += width)
          entry -= eliminated[above + i] * eliminated[above + k] * eliminated[above + j];
        eliminated[row + j] = entry;
      }
      const squares = (this.hessianDiagonal[i] = gram[row + i]);
      const pivot = eliminated[row + i];
      if (!(pivot > this.blur * squares && squares > LEAST_SQUARE)) return false;
      const inverse = (eliminated[row + i] = 1 / pivot);
      gradientNorm = Math.max(gradientNorm, Math.abs((this.gradient[i] = gram[row + n])));
      extentSquared += squares * x[i] * x[i];
      descent += eliminated[row + n] * inverse * eliminated[row + n];
    }
    for (let i = n - 1, row = i * width; i >= 0; i--, row -= width) {
      let rest = -eliminated[row + n];
      for (let j = i + 1; j < n; j++) rest -= eliminated[row + j] * step[j];
      step[i] = rest * eliminated[row + i];
    }
    this.now.gradientNorm = gradientNorm;
    this.extentSquared = extentSquared;
    this.promise = descent / 2;
    return true;
  }

  /** The step's length in shares of each variable's size, as the trust region measures it. */
  private scaledLength(): number {
    const { x, sizes, step, hessianDiagonal } = this;
    let squares = 0;
    for (let i = 0; i < x.length; i++) {
      sizes[i] = Math.max(Math.abs(x[i]), SIZE_MEMORY * sizes[i]);
      sizes[i] ||= Math.sqrt(Math.max(this.extentSquared, 2 * this.now.fx) / hessianDiagonal[i]);
      squares += (step[i] / sizes[i]) ** 2;
    }
    return Math.sqrt(squares) / CAP;
  }

  private relativeStep(): number {
    const { x, step } = this;
    let largest = 0;
    for (let i = 0; i < x.length; i++) largest = Math.max(largest, Math.abs(step[i] / x[i]));
    return largest;
  }

  /** A tiny fraction of a large variable, such as a date, can still matter to f. */
  private isUnnoticed(): boolean {
    return this.promise <= this.epsilon * (this.now.fx + 16 * this.epsilon * this.extentSquared);
  }

  /** A variable that never moved may be on the ridge of a saddle. */
  private isPinned(x0: Float64Array): boolean {
    const { x, hessianDiagonal } = this;
    const least = FELT * FELT * Math.max(this.extentSquared, this.now.fx);
    for (let i = 0; i < x.length; i++) {
      if (x[i] === x0[i] || !(hessianDiagonal[i] * x[i] * x[i] > least)) return false;
    }
    return true;
  }

  private solution(error: number): Solution {
    const { fx, iteration: iterations } = this.now;
    const termination = within('xtol', 'relative step', error, this.tolerance);
    return {
      x: this.store.keep(this.x),
      fx,
      gradient: this.store.keep(this.gradient),
      success: true,
      terminationReason: termination.reason,
      message: describeTermination(termination, iterations),
      iterations,
      evaluations: { value: this.passes, gradient: 0, hessian: this.passes, hvp: 0 },
      activeBounds: NONE,
      warnings: NONE,
      method: METHOD,
      trace: this.store.keep(this.trace, TRACE_FIELDS * (iterations + 1)),
    };
  }
}
