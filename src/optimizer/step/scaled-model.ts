/**
 * The quadratic model in the variables of Coleman & Li (1996). With a step s = Dp,
 *
 *     m(p) = (Dg)ᵀp + ½ pᵀ(DBD + C)p.
 *
 * For a variable that its gradient pushes towards a bound at distance d, D shrinks as √d and
 * C = D²|g|/d. Newton's step on m is then Newton's step on the optimality condition d·g = 0, so it
 * slows down for the bound instead of crossing it. A variable on that bound has D = 0: it is held.
 */

import type { Factorization } from '../../linalg/factorization.js';
import type { KrylovVectors } from '../../linalg/krylov.js';
import { SparseJacobian } from '../../linalg/sparse/jacobian.js';
import type { SparseMatrix } from '../../linalg/sparse/matrix.js';
import {
  absorbDiagonal,
  createRoot,
  dropDependentRows,
  type Root,
} from '../../linalg/triangular.js';
import { assemble, copy } from '../../linalg/vector.js';
import { boundAhead, type Box } from '../bounds/box.js';
import type { Curvature } from '../curvature/hessian.js';
import { can } from '../problem/capabilities.js';
import type { Objective } from '../problem/objective.js';
import { PlainVectors } from './subspace/plain-vectors.js';
import { RANK_ERRORS } from './subspace/shifted-newton.js';
import type { QuadraticModel } from './subspace/subspace.js';

/**
 * A bound is felt only by a variable whose own Newton step would cover this many times the distance
 * to it. Otherwise C would damp steps that the bound does not obstruct, and would halve every step
 * towards an answer that lies on the bound with zero gradient.
 */
const REACH = 1.5;
/**
 * Among thousands of coupled variables, each moves much further than its own Newton step. Until the
 * solve settles, bounds are felt from afar: a variable that is pinned by mistake is slow to come free.
 */
const WARY_REACH = 0.01;

/** The curvature, as a share of the diagonal, below which rounding blurs Newton's step. */
export function softness(epsilon: number): number {
  return epsilon ** 0.6;
}

/** What the model is built from. The arrays change in place from point to point. */
export interface Point {
  readonly x: Readonly<Float64Array>;
  readonly gradient: Readonly<Float64Array>;
  readonly curvature: Curvature;
  /** |Bᵢᵢ|, or an estimate of it. */
  readonly hessianDiagonal: Readonly<Float64Array>;
  /** The length of each variable's unit in the trust region. */
  readonly scale: Readonly<Float64Array>;
  readonly box: Box;
  readonly epsilon: number;
  readonly objective: Objective;
  isInterrupted(): boolean;
}

/** The model, for those who may look at it but not change it. */
export type ModelView = Readonly<Omit<ScaledModel, 'update' | 'hold'>>;

export class ScaledModel implements QuadraticModel {
  readonly size: number;
  readonly epsilon: number;
  readonly gradient: Float64Array;
  readonly diagonal: Float64Array;
  /** D */
  readonly stretch: Float64Array;
  /** C */
  readonly barrier: Float64Array;
  forcing = 0;
  /** Present while steps are found by factorising the model, and not from its products. */
  factorization: Factorization | undefined;
  /** Whether to use `WARY_REACH`. */
  isWary = false;
  private readonly work: Float64Array;
  private entries: Float64Array | undefined;
  private scaledRoot: Root | undefined;
  private vectors: KrylovVectors | undefined;
  private hasMatrix = false;
  private hasRoot = false;
  /** A positive diagonal entry of ordinary size, for variables that have none of their own. */
  private filler = 1;

  constructor(private readonly point: Point) {
    const n = (this.size = point.x.length);
    this.epsilon = point.epsilon;
    this.gradient = new Float64Array(n);
    this.diagonal = new Float64Array(n);
    this.stretch = new Float64Array(n);
    this.barrier = new Float64Array(n);
    this.work = new Float64Array(n);
  }

  /** Rebuilds the model at the current point, with `damping` added to C. */
  update(damping = 0, ignoresBounds = false): void {
    const { x, gradient, hessianDiagonal, scale, box } = this.point;
    const { stretch, barrier, diagonal } = this;
    const reach = this.isWary ? WARY_REACH : REACH;
    let largest = 0;
    for (let i = 0; i < this.size; i++) {
      const slope = Math.abs(gradient[i]);
      const distance =
        box.isBounded && !ignoresBounds
          ? Math.abs(boundAhead(box, i, -gradient[i]) - x[i])
          : Infinity;
      stretch[i] = scale[i];
      barrier[i] = damping;
      if (slope > reach * distance * hessianDiagonal[i]) {
        const isHeld = distance <= 2 * Number.EPSILON * Math.abs(x[i]);
        const share = Math.min(distance / scale[i], 1);
        stretch[i] *= isHeld ? 0 : Math.sqrt(share);
        barrier[i] += isHeld ? 0 : slope * scale[i] * Math.min(scale[i] / distance, 1);
      }
      this.gradient[i] = stretch[i] * gradient[i];
      diagonal[i] = stretch[i] * hessianDiagonal[i] * stretch[i] + barrier[i];
      if (diagonal[i] > largest) largest = diagonal[i];
    }
    this.filler = largest || 1;
    for (let i = 0; i < this.size; i++) if (!(diagonal[i] > 0)) diagonal[i] = this.filler;
    this.hasMatrix = this.hasRoot = false;
  }

  /** Keeps a variable where it is until the next update. */
  hold(index: number): void {
    this.stretch[index] = this.gradient[index] = this.barrier[index] = 0;
    this.hasMatrix = this.hasRoot = false;
  }

  /** The gradient's length in the preconditioner's norm, which has no variable's unit in it. */
  slope(): number {
    const { gradient, diagonal } = this;
    let squares = 0;
    for (let i = 0; i < gradient.length; i++) squares += (gradient[i] / diagonal[i]) * gradient[i];
    return Math.sqrt(squares);
  }

  times(v: Float64Array, out: Float64Array): number {
    const { stretch, barrier, work } = this;
    for (let i = 0; i < work.length; i++) work[i] = stretch[i] * v[i];
    this.unscaledTimes(work, out);
    let curvature = 0;
    for (let i = 0; i < work.length; i++) {
      const factor = stretch[i];
      const entry = v[i];
      curvature += entry * (out[i] = factor === 0 ? 0 : factor * out[i] + barrier[i] * entry);
    }
    return curvature;
  }

  unscaledTimes(v: Float64Array, out: Float64Array): void {
    this.point.curvature.times(v, out);
  }

  krylovVectors(): KrylovVectors {
    const { objective } = this.point;
    if (can(objective, 'createKrylovVectors')) this.vectors ??= objective.createKrylovVectors(this);
    return (this.vectors ??= new PlainVectors(this));
  }

  matrix(): Float64Array {
    const { size: n, stretch } = this;
    const { curvature } = this.point;
    const entries = (this.entries ??= new Float64Array(n * n));
    if (this.hasMatrix) return entries;
    this.hasMatrix = true;
    const source = curvature.matrix?.() ?? entries;
    if (source === entries) assemble(curvature, n, entries);
    for (let i = 0; i < n; i++) {
      for (let j = i; j < n; j++) {
        const mean = (source[i * n + j] + source[j * n + i]) / 2;
        const isHeld = stretch[i] === 0 || stretch[j] === 0;
        entries[i * n + j] = entries[j * n + i] = isHeld ? 0 : stretch[i] * mean * stretch[j];
      }
      entries[i * n + i] += this.barrier[i];
      // A variable that the model does not involve must not make it singular.
      let isIdle = this.gradient[i] === 0;
      for (let j = 0; isIdle && j < n; j++) isIdle = entries[i * n + j] === 0;
      if (isIdle) entries[i * n + i] = this.filler;
    }
    return entries;
  }

  root(): Root | undefined {
    const source = this.point.curvature.root?.();
    if (!source) return undefined;
    const { size: n, stretch, barrier, work } = this;
    const root = (this.scaledRoot ??= createRoot(n));
    if (this.hasRoot) return root;
    this.hasRoot = true;
    copy(source.projected, root.projected);
    for (let i = 0; i < n; i++) {
      for (let j = i; j < n; j++) root.factor[i * n + j] = source.factor[i * n + j] * stretch[j];
    }
    dropDependentRows(root, Math.min(RANK_ERRORS * this.epsilon, 1e-6), work);
    for (let j = 0; j < n; j++) {
      const added = stretch[j] === 0 ? this.filler : barrier[j];
      if (added !== 0) absorbDiagonal(root, j, Math.sqrt(added), work);
    }
    return root;
  }

  sparseMatrix(): SparseMatrix {
    return this.point.curvature.sparseMatrix!();
  }

  /** Whether this is a Gauss-Newton model whose factor tells the rank of the Jacobian. */
  get knowsRank(): boolean {
    const { curvature } = this.point;
    return this.root() !== undefined || curvature.sparseMatrix?.() instanceof SparseJacobian;
  }

  /** Whether the Jacobian behind a Gauss-Newton model lacks full rank. */
  hasDependentColumns(): boolean {
    if (this.point.curvature.sparseMatrix) return this.knowsRank && this.isNearlySingular();
    const factor = this.root()?.factor;
    for (let i = 0; factor && i < this.size; i++) if (factor[i * this.size + i] === 0) return true;
    return false;
  }

  /** For a model with a factorisation. */
  isNearlySingular(): boolean {
    return !this.factorization!.factorize(0, 100 * softness(this.epsilon));
  }

  isInterrupted(): boolean {
    return this.point.isInterrupted();
  }
}
