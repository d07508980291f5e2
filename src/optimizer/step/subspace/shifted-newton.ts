import {
  absorbRow,
  cholesky,
  createRoot,
  solveUpper,
  solveUpperTransposed,
  type Root,
} from '../../../linalg/triangular.js';
import { copy, dot, norm, scaleInto } from '../../../linalg/vector.js';
import { zeros } from '../../../linalg/workspace.js';
import type { QuadraticModel } from './subspace.js';

/** A Cholesky pivot below this many rounding errors of its diagonal entry counts as zero. */
const PIVOT_ERRORS = 8;
/** Relative to the least pivot of a singular factor: picks the shortest step, and barely damps. */
const TIE_BREAK = 1e-7;

/**
 * Solves (B + shift · I) p = −g through a triangular factor U with UᵀU = B + shift · I. That is
 * Cholesky's, or for Gauss-Newton the model's root with the shift rotated in (Moré 1978). Unlike
 * an eigendecomposition, both are as accurate in badly matched units as in good ones.
 */
export class ShiftedNewton {
  /** −gᵀp for the last step. */
  descent = 0;
  private readonly shifted: Root;
  /** The factor behind the last step. */
  private used: Root;
  private readonly work: Float64Array;

  constructor(private readonly model: QuadraticModel) {
    this.used = this.shifted = createRoot(model.size);
    this.work = zeros(model.size);
  }

  /** Returns false if the shifted matrix is not positive definite. */
  solve(shift: number, step: Float64Array): boolean {
    const root = this.model.root();
    if (!root && !this.factorise(shift)) return false;
    const { factor, projected } = (this.used = root ? this.shiftRoot(root, shift) : this.shifted);
    scaleInto(-1, projected, step);
    solveUpper(factor, step);
    this.descent = dot(projected, projected);
    return this.descent < Infinity;
  }

  /** ‖U⁻ᵀp‖, whose square is the rate at which ½‖p‖² falls as the shift grows. */
  sensitivity(step: Float64Array): number {
    copy(step, this.work);
    solveUpperTransposed(this.used.factor, this.work);
    return norm(this.work);
  }

  private factorise(shift: number): boolean {
    const { model } = this;
    const { factor, projected } = this.shifted;
    const tolerance = PIVOT_ERRORS * model.epsilon;
    if (!cholesky(model.matrix(), model.size, shift, tolerance, factor)) return false;
    copy(model.gradient, projected);
    solveUpperTransposed(factor, projected);
    return true;
  }

  private shiftRoot(root: Root, shift: number): Root {
    const { shifted, work } = this;
    const entry = shift > 0 ? Math.sqrt(shift) : tieBreak(root);
    if (entry === 0) return root;
    copy(root.factor, shifted.factor);
    copy(root.projected, shifted.projected);
    for (let j = 0; j < work.length; j++) {
      for (let k = j + 1; k < work.length; k++) work[k] = 0;
      work[j] = entry;
      absorbRow(shifted, work, 0, j);
    }
    return shifted;
  }
}

/** The square root of a shift that makes a singular factor regular, or 0 for a regular one. */
function tieBreak({ factor, projected }: Root): number {
  const n = projected.length;
  let isSingular = false;
  let least = Infinity;
  for (let j = 0; j < n; j++) {
    const pivot = Math.abs(factor[j * n + j]);
    if (pivot === 0) isSingular = true;
    else least = Math.min(least, pivot);
  }
  if (!isSingular) return 0;
  return least < Infinity ? TIE_BREAK * least : 1;
}
