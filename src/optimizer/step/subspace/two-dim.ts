import { SymmetricEigen } from '../../../linalg/eigen.js';
import { solveByLU } from '../../../linalg/lu.js';
import { addScaled, copy, dot, maxAbs, norm, scaleInto } from '../../../linalg/vector.js';
import { checkDenseSize } from '../../curvature/hessian.js';
import { brand } from '../../problem/brand.js';
import type { Warn } from '../../problem/result.js';
import { steepestDirection } from '../solver/cauchy.js';
import { EigenTRSolver } from '../solver/eigen.js';
import { type Subproblem, subproblemOf, type TRSolver } from '../solver/solver.js';
import { ShiftedNewton } from './shifted-newton.js';
import type { QuadraticModel, Search, Subspace } from './subspace.js';

/** Below this sine of their angle, the two directions are one. */
const PARALLEL = 1e-12;
/** An eigenvalue counts as negative beyond this many rounding errors of the largest. */
const NEGATIVE_ERRORS = 100;

/**
 * Seeks each step in the plane of the gradient and the Newton direction (Byrd, Schnabel & Shultz
 * 1988). One factorisation at each point serves every radius.
 */
export class TwoDimSubspace implements Subspace {
  readonly name = 'TwoDimSubspace';
  readonly dense = true;

  createSearch(model: QuadraticModel, solver: TRSolver | undefined, warn: Warn): Search {
    checkDenseSize(this.name, model.size, 'new CGSubspace()');
    return new PlaneSearch(model, solver ?? new EigenTRSolver(), warn);
  }
}
brand(TwoDimSubspace, 'TwoDimSubspace');

/** The model restricted to the span of the first `dimension` basis vectors. */
class Projection {
  readonly g: Float64Array;
  readonly H: Float64Array;
  readonly step: Float64Array;
  readonly subproblem: Subproblem;

  constructor(dimension: number, solver: TRSolver, warn: Warn) {
    this.g = new Float64Array(dimension);
    this.H = new Float64Array(dimension * dimension);
    this.step = new Float64Array(dimension);
    this.subproblem = subproblemOf(solver, dimension, warn);
  }
}

class PlaneSearch implements Search {
  private readonly basis: readonly [Float64Array, Float64Array];
  private readonly image: Float64Array;
  private readonly newton: ShiftedNewton;
  private readonly line: Projection;
  private readonly plane: Projection;
  private projection: Projection;
  private eigen: SymmetricEigen | undefined;
  private lu: Float64Array | undefined;

  constructor(
    private readonly model: QuadraticModel,
    solver: TRSolver,
    private readonly warn: Warn,
  ) {
    this.basis = [new Float64Array(model.size), new Float64Array(model.size)];
    this.image = new Float64Array(model.size);
    this.newton = new ShiftedNewton(model);
    this.line = new Projection(1, solver, warn);
    this.projection = this.plane = new Projection(2, solver, warn);
  }

  prepare(): void {
    const { model, basis, image } = this;
    this.projection = this.findBasis() ? this.plane : this.line;
    const { g, H, subproblem } = this.projection;
    for (let i = 0; i < g.length; i++) {
      g[i] = dot(basis[i], model.gradient);
      model.times(basis[i], image);
      for (let j = 0; j <= i; j++) H[i * g.length + j] = H[j * g.length + i] = dot(basis[j], image);
    }
    subproblem.load(g, H);
  }

  solve(radius: number, step: Float64Array): number {
    const { subproblem, step: coordinates } = this.projection;
    const reduction = subproblem.solve(radius, coordinates);
    scaleInto(coordinates[0], this.basis[0], step);
    if (coordinates.length === 2) addScaled(coordinates[1], this.basis[1], step);
    return reduction;
  }

  /** Writes an orthonormal basis, and returns whether it has a second vector. */
  private findBasis(): boolean {
    const first = this.basis[0];
    const second = this.basis[1];
    // The curved direction leads: in a narrow valley, any rounding of it would climb the walls.
    if (!this.findCurvedDirection(first) || steepestDirection(first, first) === 0) {
      steepestDirection(this.model.gradient, first);
      return false;
    }
    steepestDirection(this.model.gradient, second);
    // Gram-Schmidt twice, since once leaves nearly parallel vectors short of orthogonal.
    addScaled(-dot(first, second), first, second);
    addScaled(-dot(first, second), first, second);
    const sine = norm(second);
    if (!(sine > PARALLEL)) return false;
    scaleInto(1 / sine, second, second);
    return true;
  }

  private findCurvedDirection(direction: Float64Array): boolean {
    if (this.newton.solve(0, direction) || this.findNegativeCurvature(direction)) return true;
    const { model } = this;
    this.lu ??= new Float64Array(model.size ** 2);
    copy(model.matrix(), this.lu);
    copy(model.gradient, direction);
    const isSolved = solveByLU(this.lu, direction);
    this.warn(
      isSolved
        ? 'Cholesky failed on a nearly singular Hessian, so LU gave the Newton direction.'
        : 'Cholesky and LU failed on a singular Hessian, so a step followed steepest descent.',
    );
    return isSolved;
  }

  /**
   * The lowest eigenvector, plus the Newton step of the matrix shifted until it is definite. The
   * eigenvector alone would leave the other variables to steepest descent.
   */
  private findNegativeCurvature(direction: Float64Array): boolean {
    const { model, image } = this;
    const eigen = (this.eigen ??= new SymmetricEigen(model.size));
    if (!eigen.decompose(model.matrix())) return false;
    const lowest = eigen.values[eigen.lowest];
    if (lowest >= -NEGATIVE_ERRORS * model.epsilon * maxAbs(eigen.values)) return false;
    for (let j = 0; j < model.size; j++)
      direction[j] = eigen.vectors[eigen.lowest * model.size + j];
    if (this.newton.solve(-2 * lowest, image) && this.newton.descent > 0) {
      // With this length along the eigenvector, the sum still curves downwards.
      const length = Math.sqrt(this.newton.descent / -lowest);
      scaleInto(dot(direction, model.gradient) > 0 ? -length : length, direction, direction);
      addScaled(1, image, direction);
    }
    return true;
  }
}
