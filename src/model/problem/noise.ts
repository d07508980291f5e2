/** What `sigma` says about the noise, as a map that makes residuals independent with variance 1. */

import { type Node, reshape, type ScalarFunction, type Tape } from '../../autodiff/index.js';
import { StridedMatrix } from '../../kernels/dense/matrix.js';
import { invertLower } from '../../kernels/dense/triangular.js';
import { cholesky } from '../../linalg/cholesky.js';
import { solveUpperTransposed } from '../../linalg/triangular.js';
import type { NumericArray } from '../input/array.js';
import type { Labelled } from '../input/observations.js';
import { Input } from './input.js';

export interface Noise {
  /** Declares its inputs, and returns the map. */
  declare(tape: Tape): (residuals: Node) => Node;
  handOver(fn: ScalarFunction): void;
  /** Undoes the map, in place. */
  restore(residuals: Float64Array): void;
  /** The standard deviation of each of `size` points. */
  deviations(size: number): Float64Array;
}

export class IndependentNoise implements Noise {
  private readonly sigma: Input;

  constructor(sigma: NumericArray) {
    this.sigma = new Input(sigma);
  }

  declare(tape: Tape): (residuals: Node) => Node {
    const sigma = this.sigma.declare(tape);
    return (residuals) => tape.graph.apply('div', residuals, sigma);
  }

  handOver(fn: ScalarFunction): void {
    this.sigma.handOver(fn);
  }

  restore(residuals: Float64Array): void {
    const { values } = this.sigma.read();
    const run = residuals.length / values.length;
    for (let k = 0, i = 0; k < values.length; k++) {
      for (const end = i + run; i < end; i++) residuals[i] *= values[k];
    }
  }

  deviations(size: number): Float64Array {
    const deviations = new Float64Array(size).fill(1);
    this.restore(deviations);
    return deviations;
  }
}

/** Allows for a matrix that was computed in float32. */
const ASYMMETRY_TOLERANCE = 1e-6;

/** With the covariance UᵀU, the row vector of residuals is multiplied by U⁻¹. */
export class CorrelatedNoise implements Noise {
  private readonly inverse: Input;
  private readonly sigmas: Float64Array;

  constructor(covariance: Labelled) {
    const { values, label } = covariance;
    const [n] = covariance.shape;
    this.sigmas = Float64Array.from({ length: n }, (_, i) => Math.sqrt(values[i * n + i]));
    checkSymmetric(covariance, this.sigmas);
    const upper = values.slice();
    if (cholesky(upper, n, n * Number.EPSILON) < n) {
      throw new RangeError(
        `${label} is a covariance matrix that is not positive definite. Check that its diagonal ` +
          'holds positive variances, and that no point is a combination of the others.',
      );
    }
    const lower = new StridedMatrix(upper, 0, n, n).transposed();
    invertLower(lower, lower);
    this.inverse = new Input({ values: upper, shape: [1, n, n] });
  }

  declare(tape: Tape): (residuals: Node) => Node {
    const { graph } = tape;
    const inverse = this.inverse.declare(tape);
    return (residuals) => {
      const row = reshape(graph, residuals, [1, 1, residuals.size]);
      return reshape(graph, graph.matmul(row, inverse), residuals.shape);
    };
  }

  handOver(fn: ScalarFunction): void {
    this.inverse.handOver(fn);
  }

  restore(residuals: Float64Array): void {
    solveUpperTransposed(this.inverse.read().values, residuals);
  }

  deviations(): Float64Array {
    return this.sigmas.slice();
  }
}

function checkSymmetric({ values, label }: Labelled, sigmas: Float64Array): void {
  const n = sigmas.length;
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) {
      const [below, above] = [values[i * n + j], values[j * n + i]];
      if (!(Math.abs(below - above) > ASYMMETRY_TOLERANCE * sigmas[i] * sigmas[j])) continue;
      throw new RangeError(
        `${label} is not symmetric: [${i}][${j}] is ${below}, but [${j}][${i}] is ${above}. ` +
          'Give a covariance matrix, or one standard deviation for each point.',
      );
    }
  }
}
