import { addScaled, dot, type Operator } from './vector.js';

/** A direction p, with Bp and pᵀBp. */
export interface Conjugate {
  readonly direction: Float64Array;
  readonly product: Float64Array;
  readonly curvature: number;
}

/**
 * Directions that are conjugate under a symmetric B, by Gram-Schmidt in its inner product.
 *
 * Cholesky's method gives the same pivots from the entries of B, whose rounding hides any below
 * ε of the diagonal. Here each comes from a product along its own direction. For B = JᵀWJ that product
 * begins with Jp, in which the columns cancel before anything is squared, so pivots down to ε² keep
 * their meaning, as they do in QR.
 */
export class ConjugateBasis {
  readonly members: Conjugate[] = [];

  constructor(private readonly operator: Operator) {}

  /** Makes `direction` conjugate to the members, in place. It does not become one. */
  conjugate(direction: Float64Array): Conjugate {
    const product = new Float64Array(direction.length);
    for (const member of this.members) {
      addScaled(-dot(member.product, direction) / member.curvature, member.direction, direction);
    }
    this.operator.times(direction, product);
    // Twice is enough (Parlett 1980, §6.9), and the second pass uses the more accurate product.
    for (const member of this.members) {
      const overlap = dot(member.direction, product) / member.curvature;
      addScaled(-overlap, member.direction, direction);
      addScaled(-overlap, member.product, product);
    }
    return { direction, product, curvature: dot(direction, product) };
  }
}
