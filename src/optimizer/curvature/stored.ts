import { assemble, multiply } from '../../linalg/vector.js';
import { zeros } from '../../linalg/workspace.js';
import type { Product } from '../problem/objective.js';
import type { Curvature } from './hessian.js';

export type MatrixWriter = (x: Float64Array, out: Float64Array) => void;

/** Curvature that is computed one product at a time, and never stored. */
export class ProductCurvature implements Curvature {
  private x!: Float64Array;

  constructor(private readonly product: Product) {}

  moveTo(x: Float64Array): void {
    this.x = x;
  }

  times(v: Float64Array, out: Float64Array): void {
    this.product(this.x, v, out);
  }
}

/** A matrix that is computed at the point `pending` when it is next asked for. */
export class LazyMatrix {
  protected readonly entries: Float64Array;
  protected pending: Float64Array | undefined;

  constructor(
    size: number,
    private readonly fill: MatrixWriter,
  ) {
    this.entries = zeros(size * size);
  }

  matrix(): Float64Array {
    if (this.pending) this.fill(this.pending, this.entries);
    this.pending = undefined;
    return this.entries;
  }

  times(v: Float64Array, out: Float64Array): void {
    multiply(this.matrix(), v, out);
  }

  diagonal(out: Float64Array): void {
    readDiagonal(this.matrix(), out);
  }
}

/** Curvature that is computed whole, once at each point where it is asked for. */
export class StoredCurvature extends LazyMatrix implements Curvature {
  moveTo(x: Float64Array): void {
    this.pending = x;
  }
}

export function readDiagonal(matrix: Float64Array, out: Float64Array): void {
  for (let i = 0; i < out.length; i++) out[i] = matrix[i * out.length + i];
}

/** Curvature from products: stored if the subspace is dense, else left as products. */
export function curvatureFromProducts(product: Product, size: number, dense: boolean): Curvature {
  const operator = new ProductCurvature(product);
  if (!dense) return operator;
  const unit = zeros(size);
  const column = zeros(size);
  return new StoredCurvature(size, (x, out) => {
    operator.moveTo(x);
    assemble(operator, unit, column, out);
  });
}
