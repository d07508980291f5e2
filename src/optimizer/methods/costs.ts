/** Costs are in Hessian-vector products. */

import type { LoopState } from '../loop/state.js';
import { productWork } from '../problem/capabilities.js';

/** Measured: an operation in a factorisation costs this share of one in a product's graph. */
export const FACTOR_SPEED = 0.25;
/** About the steps that Newton's method takes on the benchmarks. */
export const NEWTON_STEPS = 10;
/** About the products of one solve by conjugate gradients on the benchmarks. */
export const KRYLOV_STEP = 100;
/** The operations that take a few hundredths of a second. */
export const SLIGHT_WORK = 5e7;

export function inProducts({ objective, x }: LoopState, operations: number): number {
  return operations / productWork(objective, x.length);
}
