import { DenseFactorization } from '../../linalg/dense-factorization.js';
import type { Factorization } from '../../linalg/factorization.js';
import { addScaled, assemble, dot, norm, pseudoRandom } from '../../linalg/vector.js';
import type { LoopState } from '../loop/state.js';
import { softness } from '../step/scaled-model.js';

/** Beyond this size the matrix is too dear, and only its diagonal is used. */
export const MATRIX_LIMIT = 300;
const INVERSE_ITERATIONS = 3;
/** Where several directions are soft, a few random blends of them stand for all. */
const MAX_DIRECTIONS = 6;

/**
 * Splits the curvature at a point into the floor of a valley and its walls. Vectors are in units
 * that make the diagonal 1, so that a direction is soft only where variables offset each other.
 */
export class SoftDirections {
  /** The length of each variable's unit, or 0 for one that a bound holds. */
  readonly units: Float64Array;
  private readonly factorization: Factorization | undefined;
  private shift: number;

  constructor(
    private readonly run: LoopState,
    span: number,
  ) {
    const { hessianDiagonal, scale } = run;
    const { stretch, barrier } = run.model();
    this.units = hessianDiagonal.map((entry, i) =>
      stretch[i] === 0 || barrier[i] > 0 ? 0 : entry > 0 ? span / Math.sqrt(entry) : scale[i],
    );
    this.shift = softness(run.epsilon);
    this.factorization = hessianDiagonal.length <= MATRIX_LIMIT ? this.factorise(span) : undefined;
  }

  /** With the least shift that makes the matrix definite. */
  private factorise(span: number): Factorization | undefined {
    const { units } = this;
    const n = units.length;
    const matrix = new Float64Array(n * n);
    assemble(this.run.curvature, n, matrix);
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < n; j++) {
        const entry = ((units[i] / span) * matrix[i * n + j] * units[j]) / span;
        matrix[i * n + j] = units[i] > 0 && units[j] > 0 ? entry : Number(i === j);
      }
    }
    const factorization = new DenseFactorization({
      gradient: new Float64Array(n),
      matrix: () => matrix,
      root: () => undefined,
    });
    for (let shift = this.shift; shift < 1; shift *= 100) {
      if (!factorization.factorize(shift, 0)) continue;
      this.shift = shift;
      return factorization;
    }
    return undefined;
  }

  /** Unit vectors along the floor. The first is the softest direction, even if it is not soft. */
  list(): Float64Array[] {
    const found: Float64Array[] = [];
    for (let seed = 0; seed < MAX_DIRECTIONS; seed++) {
      const direction = this.units.map((unit, i) => (unit > 0 ? pseudoRandom(i, seed) : 0));
      let kept = 0;
      for (let k = 0; k < INVERSE_ITERATIONS; k++) {
        this.solve(direction);
        const length = norm(direction);
        for (let i = 0; i < direction.length; i++) direction[i] /= length;
        kept = this.shift * length;
      }
      const isSoft = kept > 0.1;
      if (!(isSoft || (kept > 0 && this.factorization))) break;
      if (seed > 0 && Math.abs(dot(direction, found[0])) > 1 - 1e-6) break;
      found.push(direction);
      if (!isSoft) break;
    }
    return found;
  }

  /** Replaces a gradient with Newton's step across the walls, which has no part along `floor`. */
  across(gradient: Float64Array, floor: Float64Array): void {
    for (let pass = 0; pass < 2; pass++) {
      const soft = gradient.slice();
      this.solve(soft);
      addScaled(-this.shift, soft, gradient);
    }
    this.solve(gradient);
    addScaled(-dot(gradient, floor), floor, gradient);
  }

  private solve(vector: Float64Array): void {
    if (this.factorization) return this.factorization.solve(vector);
    for (let i = 0; i < vector.length; i++) {
      if (!(this.run.hessianDiagonal[i] > 0)) vector[i] /= this.shift;
    }
  }
}
