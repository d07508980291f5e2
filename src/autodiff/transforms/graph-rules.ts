/** Under `gradients: 'tfjs'`, one rule covers the whole function, and hides its kinks and its rounding. */

import type { Graph } from '../graph/graph.js';
import { dependencies, type Node, operandsOf } from '../primitives/node.js';

/** The origin of the nodes that carry the backward pass of tfjs's tape. */
export const TAPE_ORIGIN = 'GradientTape';

const isTaped = ({ op, origin }: Node): boolean => op === 'custom' && origin === TAPE_ORIGIN;

/** The same values, differentiated by the graph's own rules. Any new nodes go to `graph`. */
export function withGraphRules(graph: Graph, outputs: readonly Node[]): Node[] {
  const replaced = new Map<Node, Node>();
  const current = (node: Node): Node => replaced.get(node) ?? node;
  const { origin } = graph;
  const edgesOf = (node: Node): readonly Node[] => (isTaped(node) ? operandsOf(node) : node.inputs);
  for (const node of dependencies(outputs, edgesOf)) {
    graph.origin = node.origin;
    if (isTaped(node)) replaced.set(node, current(node.inputs[0]));
    else if (node.inputs.some((input) => replaced.has(input))) {
      replaced.set(node, graph.remake(node, node.inputs.map(current)));
    }
  }
  graph.origin = origin;
  return outputs.map(current);
}
