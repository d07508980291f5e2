import type { TRSolver } from '../solver/solver.js';
import type { QuadraticModel, Search, Subspace } from './subspace.js';

/** Exact arithmetic needs at most n steps. Rounding delays that on ill-conditioned models. */
const STEPS_PER_VARIABLE = 5;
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

export class ConjugateGradients implements Search {
  /** The last search direction. */
  readonly direction: Float64Array;
  /** Whether the model curves downwards along `direction`. */
  foundNegativeCurvature = false;
  private readonly residual: Float64Array;
  private readonly image: Float64Array;
  private readonly inverseDiagonal: Float64Array;
  // The squared lengths of the step and the direction, and their inner product.
  private stepSquared = 0;
  private directionSquared = 0;
  private overlap = 0;

  constructor(private readonly model: QuadraticModel) {
    this.direction = new Float64Array(model.size);
    this.residual = new Float64Array(model.size);
    this.image = new Float64Array(model.size);
    this.inverseDiagonal = new Float64Array(model.size);
  }

  prepare(): void {
    const { diagonal } = this.model;
    for (let i = 0; i < diagonal.length; i++) this.inverseDiagonal[i] = 1 / diagonal[i];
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
    const { model, direction, image } = this;
    this.residual.set(gradient);
    step.fill(0);
    direction.fill(0);
    image.fill(0);
    this.foundNegativeCurvature = false;
    // The residual's squared length in the preconditioner's norm.
    let remaining = this.updateResidual(0);
    const target = forcing * forcing * remaining;
    this.advance(0, 0, step);

    let reduction = 0;
    for (let steps = 1; remaining > 0; steps++) {
      const curvature = model.times(direction, image);
      if (!Number.isFinite(curvature)) return NaN;
      const toBoundary = this.lengthToBoundary(radius);
      const isInterior = remaining < curvature * toBoundary;
      const length = isInterior ? remaining / curvature : toBoundary;
      const gain = length * (remaining - (length * curvature) / 2);
      reduction += gain;
      this.foundNegativeCurvature = curvature < 0;

      const next = isInterior ? this.updateResidual(length) : 0;
      const isFading = forcing >= ROUGH.forcing && steps * gain <= ROUGH.gain * reduction;
      if (next <= target || isFading || steps >= maxSteps || model.isInterrupted()) {
        for (let i = 0; i < step.length; i++) step[i] += length * direction[i];
        break;
      }
      this.advance(length, next / remaining, step);
      remaining = next;
    }
    return reduction;
  }

  private updateResidual(length: number): number {
    const { residual, image, inverseDiagonal } = this;
    let sum = 0;
    for (let i = 0; i < residual.length; i++) {
      const entry = (residual[i] += length * image[i]);
      sum += entry * inverseDiagonal[i] * entry;
    }
    return sum;
  }

  /** Moves along the direction, turns it, and measures both, in one pass over memory. */
  private advance(length: number, momentum: number, step: Float64Array): void {
    const { direction, residual, inverseDiagonal } = this;
    let stepSquared = 0;
    let directionSquared = 0;
    let overlap = 0;
    for (let i = 0; i < step.length; i++) {
      const old = direction[i];
      const moved = (step[i] += length * old);
      const turned = (direction[i] = momentum * old - inverseDiagonal[i] * residual[i]);
      stepSquared += moved * moved;
      directionSquared += turned * turned;
      overlap += moved * turned;
    }
    this.stepSquared = stepSquared;
    this.directionSquared = directionSquared;
    this.overlap = overlap;
  }

  /** The positive t with ‖step + t · direction‖ = radius. */
  private lengthToBoundary(radius: number): number {
    const { overlap, directionSquared } = this;
    const room = Math.max(radius * radius - this.stepSquared, 0);
    const root = Math.sqrt(overlap * overlap + directionSquared * room);
    return overlap > 0 ? room / (overlap + root) : (root - overlap) / directionSquared;
  }
}
