/** Which nodes a derivative passes through. */

import { dependencies, type Node } from '../primitives/node.js';
import { primitiveOf } from '../primitives/table.js';

/** True if a change of input `k` changes the node smoothly. */
export function carriesDerivative(node: Node, k: number): boolean {
  return primitiveOf(node).isDifferentiable(k);
}

/** The nodes on a differentiable path from `sources` to `outputs`, inputs first. */
export function activeNodes(outputs: readonly Node[], sources: readonly Node[]): Node[] {
  const first = sources.reduce((lowest, { id }) => Math.min(lowest, id), Infinity);
  const edgesOf = (node: Node): Node[] =>
    node.inputs.filter((input, k) => input.id >= first && carriesDerivative(node, k));
  const active = new Set(sources);
  return dependencies(outputs, edgesOf).filter((node) => {
    if (node.inputs.some((input, k) => active.has(input) && carriesDerivative(node, k))) {
      active.add(node);
    }
    return active.has(node);
  });
}
