/** The losses that are linear on both sides of zero. They are no sums of squares, and have a kink. */

import {
  addAll,
  type Graph,
  type Node,
  type ScalarFunction,
  sum,
  type VectorFunction,
} from '../../autodiff/index.js';
import type { Loss } from '../input/options.js';

/** A residual r costs `weight` · max(τr, (τ − 1)r) (Koenker & Bassett 1978). */
export interface QuantileLoss {
  readonly name: Loss;
  /** τ */
  readonly level: number;
  readonly weight: number;
}

export function quantileLossOf(name: Loss | undefined, level = 0.5): QuantileLoss | undefined {
  if (name === 'absolute') return { name, level, weight: 2 };
  return name === 'quantile' ? { name, level, weight: 1 } : undefined;
}

/** The total cost of the residuals that `fn` gives, with the same slots for its data. */
export function totalCost(fn: VectorFunction, { level, weight }: QuantileLoss): ScalarFunction {
  return fn.reduce((graph: Graph, residuals: readonly Node[]) => {
    graph.origin = 'loss';
    const costs = residuals.map((r) => {
      const [above, below] = [level, level - 1].map((slope) =>
        graph.apply('mul', weight * slope, r),
      );
      return sum(graph, graph.apply('max', above, below));
    });
    return addAll(graph, costs);
  });
}
