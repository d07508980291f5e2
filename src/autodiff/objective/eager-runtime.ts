/** A function with kernels that run on tfjs's backend, as `foreign` nodes of its graph. */

import { FLOAT32_EPSILON } from '../primitives/foreign-derivatives.js';
import type { Runtime } from '../runtime/runtime.js';
import type { ScalarFunction } from './scalar.js';

/** Whatever runs the rest of the graph, the function needs tfjs at every point, and has its precision. */
export function aroundEager(runtime: Runtime): Runtime & { isEager: true } {
  const open: Runtime['open'] = (graph) => runtime.open(graph);
  return { name: 'tfjs', epsilon: FLOAT32_EPSILON, open, isEager: true };
}

export function eagerWarning(kernels: readonly string[]): string {
  const [subject, verb] = kernels.length === 1 ? ['kernel', 'it runs'] : ['kernels', 'they run'];
  return (
    `The ${subject} ${kernels.join(', ')} cannot be recorded, so ${verb} eagerly on tfjs's backend, ` +
    'in float32. Tolerances suit float32, and the default Hessian is quasi-Newton. For all digits, ' +
    'use supported ops, and compute what depends only on data before the function.'
  );
}

/** Whether some kernel of the function runs on tfjs's backend, since it could not be recorded. */
export function runsEagerly({ evaluator }: ScalarFunction): boolean {
  return 'isEager' in evaluator.runtime;
}
