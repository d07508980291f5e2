import type { SparseMatrix } from '../../linalg/sparse/matrix.js';
import { type SparseKind, structureOf } from '../../linalg/sparse/structure.js';
import type { Objective } from '../problem/objective.js';
import type { Curvature } from './hessian.js';
import { productsAt } from './stored.js';

/** The Hessian or JᵀJ as a sparse matrix, computed once at each point where it is asked for. */
export class SparseCurvature implements Curvature {
  private readonly stored: SparseMatrix;
  private pending: Float64Array | undefined;

  constructor(
    private readonly objective: Objective,
    readonly kind: SparseKind,
  ) {
    this.stored = structureOf(kind, objective.sparsity!(kind))!.createMatrix();
  }

  moveTo(x: Float64Array): void {
    this.pending = x;
  }

  sparseMatrix(): SparseMatrix {
    const { objective, pending } = this;
    const product = this.kind === 'jacobian' ? 'jvp' : 'hvp';
    if (pending) this.stored.fill(productsAt(objective[product]!, pending));
    this.pending = undefined;
    return this.stored;
  }

  times(v: Float64Array, out: Float64Array): void {
    this.sparseMatrix().times(v, out);
  }

  diagonal(out: Float64Array): void {
    this.sparseMatrix().diagonal(out);
  }
}
