/**
 * The quadratic gᵀp + ½pᵀ(B + shift · I)p, factorised. Nothing here shows how B is stored, so a
 * sparse factorisation can stand where a dense one does.
 */
export interface Factorization {
  /**
   * Factorises B as it now is. Returns false unless the shifted matrix is positive definite, with
   * each pivot above `tolerance` times its diagonal entry. The other methods need it to be.
   */
  factorize(shift: number, tolerance: number): boolean;
  /** Writes the p at which the quadratic is least, and returns −gᵀp. */
  minimize(step: Float64Array): number;
  /** Replaces `b` with (B + shift · I)⁻¹b. */
  solve(b: Float64Array): void;
  /** √(vᵀ(B + shift · I)⁻¹v) */
  inverseNorm(v: Float64Array): number;
}
