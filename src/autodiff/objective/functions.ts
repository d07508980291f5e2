/** What differentiation gives to its callers: functions of one flat float64 vector. */

import type { Shape } from '../primitives/strided.js';
import type { RuntimeName } from '../runtime/runtime.js';

interface RecordedFunction {
  readonly runtime: RuntimeName;
  /** The relative rounding error of one operation in that runtime. */
  readonly epsilon: number;
  readonly warnings: readonly string[];
  /** The shapes of the formula's outputs. */
  readonly shapes: readonly Shape[];
  /** Replaces the values of a data input, on the same compiled code. */
  setData(slot: number, values: Float64Array): void;
  /** A copy of the values of a data input. */
  getData(slot: number): Float64Array;
  /** Names the tfjs op behind a value or derivative that is not finite at `x`. */
  firstNonFiniteOp(x: Float64Array): string | undefined;
  /** Call when a solve ends. The function still works, and the next solve is not affected by this one. */
  release(): void;
  /** Call instead if nothing will use the function again: the next one can then have its memory. */
  close(): void;
}

/** A formula with one output of one element. */
export interface ScalarFunction extends RecordedFunction {
  value(x: Float64Array): number;
  gradient(x: Float64Array, out: Float64Array): void;
  hvp(x: Float64Array, v: Float64Array, out: Float64Array): void;
  hessian(x: Float64Array, out: Float64Array): void;
}

/**
 * A formula whose outputs, flattened and joined, are a vector r with Jacobian J. As a scalar
 * function it is ½‖r‖². Each method is compiled on first use.
 */
export interface VectorFunction extends ScalarFunction {
  readonly length: number;
  values(x: Float64Array, out: Float64Array): void;
  /** J times `v`. */
  jvp(x: Float64Array, v: Float64Array, out: Float64Array): void;
  /** With J = QR, writes R and Qᵀr. */
  gaussNewtonFactor(x: Float64Array, factor: Float64Array, projected: Float64Array): void;
  /** JᵀJ times `v`. */
  gaussNewtonProduct(x: Float64Array, v: Float64Array, out: Float64Array): void;
}
