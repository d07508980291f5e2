/** What the quasi-Newton methods share (Nocedal & Wright, Numerical Optimization, ch. 6). */

import { copy, dot, multiply } from '../../linalg/vector.js';
import { checkDenseSize, type Curvature, type CurvatureContext } from './hessian.js';
import { readDiagonal } from './stored.js';

/** Powell's (1978) floor on sᵀy, as a fraction of sᵀBs. */
const DAMPING_FLOOR = 0.2;

/** Curvature learnt from each step s and the change y that it made to the gradient. */
export abstract class SecantCurvature implements Curvature {
  protected readonly guess: Float64Array;
  private readonly s: Float64Array;
  private readonly y: Float64Array;
  private hasPoint = false;

  constructor(context: CurvatureContext) {
    this.guess = context.guessDiagonal();
    this.s = new Float64Array(context.size);
    this.y = new Float64Array(context.size);
  }

  abstract times(v: Float64Array, out: Float64Array): void;

  /** May overwrite `s` and `y`. */
  protected abstract learn(s: Float64Array, y: Float64Array): void;

  moveTo(x: Float64Array, gradient: Float64Array): void {
    const { s, y } = this;
    if (this.hasPoint) {
      for (let i = 0; i < s.length; i++) {
        s[i] = x[i] - s[i];
        y[i] = gradient[i] - y[i];
      }
      this.learn(s, y);
    }
    copy(x, s);
    copy(gradient, y);
    this.hasPoint = true;
  }

  /** The multiple of the guessed diagonal that fits the pair (eq. 6.20), or 0 if none does. */
  protected fittedMultiple(s: Float64Array, y: Float64Array): number {
    let squares = 0;
    for (let i = 0; i < y.length; i++) squares += (y[i] / this.guess[i]) * y[i];
    const multiple = squares / dot(s, y);
    return multiple > 0 && multiple < Infinity ? multiple : 0;
  }
}

/** Blends y with Bs until sᵀy is safely positive, which keeps BFGS definite. Returns sᵀy. */
export function dampChange(s: Float64Array, y: Float64Array, Bs: Float64Array): number {
  const sy = dot(s, y);
  const sBs = dot(s, Bs);
  if (sy >= DAMPING_FLOOR * sBs) return sy;
  const share = ((1 - DAMPING_FLOOR) * sBs) / (sBs - sy);
  for (let i = 0; i < y.length; i++) y[i] = share * y[i] + (1 - share) * Bs[i];
  return dot(s, y);
}

/** Changes `matrix` so that it maps s to y. May overwrite `y` and `Bs`. */
export type SecantUpdate = (
  matrix: Float64Array,
  s: Float64Array,
  y: Float64Array,
  Bs: Float64Array,
) => void;

export function checkSecantSize(name: string, size: number): void {
  checkDenseSize(name, size, 'new LBFGS() with new CGSubspace()');
}

/** A full matrix, which starts diagonal and is scaled to the first step. */
export class DenseSecantCurvature extends SecantCurvature {
  private readonly entries: Float64Array;
  private readonly Bs: Float64Array;
  private isFirstPair = true;

  constructor(
    name: string,
    context: CurvatureContext,
    private readonly update: SecantUpdate,
  ) {
    checkSecantSize(name, context.size);
    super(context);
    this.entries = new Float64Array(context.size ** 2);
    this.Bs = new Float64Array(context.size);
    this.setDiagonal(1);
  }

  private setDiagonal(multiple: number): void {
    const n = this.guess.length;
    for (let i = 0; i < n; i++) this.entries[i * n + i] = multiple * this.guess[i];
  }

  protected learn(s: Float64Array, y: Float64Array): void {
    if (this.isFirstPair) this.setDiagonal(this.fittedMultiple(s, y) || 1);
    this.isFirstPair = false;
    this.times(s, this.Bs);
    this.update(this.entries, s, y, this.Bs);
  }

  times(v: Float64Array, out: Float64Array): void {
    multiply(this.entries, v, out);
  }

  matrix(): Float64Array {
    return this.entries;
  }

  diagonal(out: Float64Array): void {
    readDiagonal(this.entries, out);
  }
}
