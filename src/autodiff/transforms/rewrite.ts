/** The walk that transforms share when they replace some nodes and keep the rest. */

import type { Graph } from '../graph/graph.js';
import { dependencies, type Node } from '../primitives/node.js';

/**
 * `outputs`, with each node replaced by what `rewrite` makes of it and its rewritten inputs. New nodes go
 * to `graph`, with the origin of the node that they stand for.
 */
export function rewriteAll(
  graph: Graph,
  outputs: readonly Node[],
  rewrite: (node: Node, inputs: readonly Node[]) => Node,
  edgesOf?: (node: Node) => readonly Node[],
): Node[] {
  const replaced = new Map<Node, Node>();
  const current = (node: Node): Node => replaced.get(node) ?? node;
  const { origin } = graph;
  for (const node of dependencies(outputs, edgesOf)) {
    graph.origin = node.origin;
    const result = rewrite(node, node.inputs.map(current));
    if (result !== node) replaced.set(node, result);
  }
  graph.origin = origin;
  return outputs.map(current);
}

/** `node` itself, if these are its inputs already. */
export function withInputs(graph: Graph, node: Node, inputs: readonly Node[]): Node {
  return inputs.every((input, k) => input === node.inputs[k]) ? node : graph.remake(node, inputs);
}
