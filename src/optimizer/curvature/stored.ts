import { assemble, multiply, type Operator } from '../../linalg/vector.js';
import type { Product } from '../problem/objective.js';
import type { Curvature } from './hessian.js';

export type MatrixWriter = (x: Float64Array, out: Float64Array) => void;

/** Curvature that is computed whole, once at each point where it is asked for. */
export class StoredCurvature implements Curvature {
  protected readonly entries: Float64Array;
  /** The point at which the matrix is computed when it is next asked for. */
  protected pending: Float64Array | undefined;

  constructor(
    size: number,
    private readonly fill: MatrixWriter,
  ) {
    this.entries = new Float64Array(size * size);
  }

  moveTo(x: Float64Array): void {
    this.pending = x;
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

export function readDiagonal(matrix: Float64Array, out: Float64Array): void {
  for (let i = 0; i < out.length; i++) out[i] = matrix[i * out.length + i];
}

/** Curvature from products: stored if the subspace is dense, else left as products. */
export function curvatureFromProducts(product: Product, size: number, dense: boolean): Curvature {
  let times: Operator['times'];
  if (!dense)
    return {
      moveTo: (x) => void (times = productsAt(product, x)),
      times: (v, out) => times(v, out),
    };
  return new StoredCurvature(size, (x, out) =>
    assemble({ times: productsAt(product, x) }, size, out),
  );
}

/** `x` must not change while the products are in use. */
export function productsAt(product: Product, x: Float64Array): Operator['times'] {
  let isRepeat = false;
  return (v, out) => {
    product(x, v, out, isRepeat);
    isRepeat = true;
  };
}
