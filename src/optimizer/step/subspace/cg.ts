import type { KrylovVectors } from '../../../linalg/krylov.js';
import { addScaled } from '../../../linalg/vector.js';
import { brand } from '../../problem/brand.js';
import type { TRSolver } from '../solver/solver.js';
import { PlainVectors } from './plain-vectors.js';
import type { QuadraticModel, Search, Subspace } from './subspace.js';

/** Exact arithmetic needs at most n steps. Rounding delays that on ill-conditioned models. */
export const STEPS_PER_VARIABLE = 5;
/**
 * A rough solve also ends when a step gains less than this share of the average step (Nash & Sofer
 * 1990). The residual can stay large long after the model has given up most of its reduction.
 */
const ROUGH = { forcing: 0.1, gain: 0.2 };

/**
 * Truncated conjugate gradients (Steihaug 1983, Toint 1981), preconditioned by the model's
 * diagonal. It uses Hessian-vector products alone, so its memory is a few vectors.
 */
export class CGSubspace implements Subspace {
  readonly name = 'CGSubspace';
  readonly dense = false;

  createSearch(model: QuadraticModel, solver: TRSolver | undefined): Search {
    if (solver) {
      throw new TypeError(
        'Option "solver" has no effect with CGSubspace, which solves its own subproblem. ' +
          'Leave it out, or use new FullSpace() or new TwoDimSubspace().',
      );
    }
    return new ConjugateGradients(model);
  }
}
brand(CGSubspace, 'CGSubspace');

export class ConjugateGradients implements Search {
  /** Whether the model curves downwards along `direction`. */
  foundNegativeCurvature = false;
  /** Those of the last solve. */
  steps = 0;
  private readonly vectors: KrylovVectors;

  constructor(private readonly model: QuadraticModel) {
    this.vectors = model.krylovVectors?.() ?? new PlainVectors(model);
  }

  /** The last search direction. */
  get direction(): Float64Array {
    return this.vectors.direction;
  }

  prepare(): void {
    this.vectors.prepare();
  }

  solve(radius: number, step: Float64Array): number {
    const { gradient, forcing, size } = this.model;
    return this.minimise(gradient, radius, forcing, STEPS_PER_VARIABLE * size, step);
  }

  /** Minimises the model with `gradient` in place of its own. `gradient` may be `step`. */
  minimise(
    gradient: Float64Array,
    radius: number,
    forcing: number,
    maxSteps: number,
    step: Float64Array,
  ): number {
    const { model, vectors } = this;
    vectors.reset(gradient);
    this.foundNegativeCurvature = false;
    this.steps = 0;
    // The residual's squared length in the preconditioner's norm.
    let remaining = vectors.updateResidual(0);
    const target = forcing * forcing * remaining;
    let [length, momentum, reduction] = [0, 0, 0];
    while (remaining > 0) {
      const steps = ++this.steps;
      vectors.advance(length, momentum);
      const toBoundary = lengthToBoundary(vectors.sums, radius);
      const curvature = vectors.multiply();
      if (!Number.isFinite(curvature)) return NaN;
      const isInterior = remaining < curvature * toBoundary;
      length = isInterior ? remaining / curvature : toBoundary;
      const gain = length * (remaining - (length * curvature) / 2);
      reduction += gain;
      this.foundNegativeCurvature = curvature < 0;

      const next = isInterior ? vectors.updateResidual(length) : 0;
      const isFading = forcing >= ROUGH.forcing && steps * gain <= ROUGH.gain * reduction;
      if (next <= target || isFading || steps >= maxSteps || model.isInterrupted()) break;
      momentum = next / remaining;
      remaining = next;
    }
    step.set(vectors.step);
    addScaled(length, vectors.direction, step);
    return reduction;
  }
}

/** The positive t with ‖step + t · direction‖ = radius, from the products of the two. */
function lengthToBoundary(sums: Float64Array, radius: number): number {
  const [stepSquared, directionSquared, overlap] = sums;
  const room = Math.max(radius * radius - stepSquared, 0);
  const root = Math.sqrt(overlap * overlap + directionSquared * room);
  return overlap > 0 ? room / (overlap + root) : (root - overlap) / directionSquared;
}
