/** Which nodes a derivative passes through, and what forward and reverse mode share. */

import { isElementwise } from '../graph/elementwise.js';
import type { Graph } from '../graph/graph.js';
import { reshape, sum } from '../graph/layout.js';
import { dependencies, type Node } from '../graph/node.js';
import { hasPartial } from '../graph/partials.js';

/** True if a change of input `k` changes the node smoothly. */
export function carriesDerivative(node: Node, k: number): boolean {
  if (isElementwise(node)) return hasPartial(node.op, k);
  switch (node.op) {
    case 'gather':
    case 'scatter':
      return k === 0;
    case 'custom':
      return k >= 2 && k % 2 === 0;
    case 'argsort':
    case 'gram':
    case 'qr':
      return false;
    default:
      return true;
  }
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

/** `output` with `from` replaced by `to`. */
export function substitute(graph: Graph, output: Node, from: Node, to: Node): Node {
  const replaced = new Map([[from, to]]);
  const later = (node: Node): Node[] => node.inputs.filter(({ id }) => id > from.id);
  for (const node of dependencies([output], later)) {
    if (!node.inputs.some((input) => replaced.has(input))) continue;
    const inputs = node.inputs.map((input) => replaced.get(input) ?? input);
    replaced.set(node, graph.remake(node, inputs));
  }
  return replaced.get(output) ?? output;
}

/** `t` where the operand of a `reduceMax` attains it, shared evenly among ties, and else zero. */
export function amongLargest(graph: Graph, node: Node, t: Node): Node {
  const [x] = node.inputs;
  const column = [...node.shape, 1];
  const isLargest = graph.apply('equal', x, reshape(graph, node, column));
  const ties = reshape(graph, sum(graph, isLargest, [node.shape.length]), column);
  return graph.apply('select', isLargest, graph.apply('div', t, ties), 0);
}
