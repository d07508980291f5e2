import * as tf from '@tensorflow/tfjs-core';
import { differentiate } from '../../../src/index.js';
import { expectClose } from '../../model/support.js';

export const RUNTIMES = ['compiled', 'interpreted'] as const;

export async function derivativesAt(fn, start, options = {}) {
  const f = await differentiate(fn, start, options);
  return { value: [f.value(f.x0)], gradient: [...f.gradient(f.x0)], hessian: [...f.hessian(f.x0)] };
}

/**
 * `found` has the value, gradient and Hessian of `wanted`, in both runtimes. Each entry may be off by
 * `tolerance` times the largest of its kind, and that of the Hessian by `secondTolerance` times.
 */
export async function expectSameDerivatives(
  found,
  wanted,
  start,
  { tolerance = 1e-12, secondTolerance = tolerance, data = {} } = {},
) {
  const reference = await derivativesAt(wanted, start, { data });
  for (const runtime of RUNTIMES) {
    const own = await derivativesAt(found, start, { data, runtime });
    for (const [kind, numbers] of Object.entries(reference)) {
      const largest = Math.max(...numbers.map(Math.abs));
      const share = kind === 'hessian' ? secondTolerance : tolerance;
      expectClose(own[kind], numbers, 0, share * largest, `${runtime} ${kind}`);
    }
  }
}

/** A scalar that depends on every element in its own way, and not linearly. */
export function digest(...tensors: tf.Tensor[]) {
  const all = tf.concat(tensors.map((tensor) => tensor.flatten()));
  const weights = Array.from({ length: all.size }, (_, i) => 1 + Math.sin(i) / 2);
  return all.add(all.square().div(10)).mul(weights).sum();
}
