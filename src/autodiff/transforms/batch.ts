import type { Graph } from '../graph/graph.js';
import { asColumn } from '../primitives/arrays.js';
import { dependents, type Node } from '../primitives/node.js';
import type { BatchContext } from '../primitives/primitive.js';
import { primitiveOf } from '../primitives/table.js';

/**
 * Computes `outputs` for many values of `source` at once. `batched` holds those values along one more
 * axis at the end, and so do the results. `shortcut` may offer a cheaper form of a node.
 */
export function batch(
  graph: Graph,
  outputs: readonly Node[],
  source: Node,
  batched: Node,
  shortcut?: (node: Node, context: BatchContext) => Node | undefined,
): Node[] {
  const count = batched.shape[source.shape.length];
  const repeat = (node: Node): Node =>
    graph.broadcast(asColumn(graph, node), [...node.shape, count]);
  const within =
    (outer: (node: Node) => Node | undefined): BatchContext['including'] =>
    (wanted, from, to) => {
      const own = new Map([[from, to]]);
      const lookUp = (node: Node): Node | undefined => own.get(node) ?? outer(node);
      const context: BatchContext = {
        graph,
        count,
        isBatched: (node) => lookUp(node) !== undefined,
        batched: (node) => lookUp(node) ?? repeat(node),
        including: within(lookUp),
      };
      for (const node of dependents(from, wanted)) {
        own.set(node, shortcut?.(node, context) ?? primitiveOf(node).batch(node, context));
      }
      return wanted.map(context.batched);
    };
  return within(() => undefined)(outputs, source, batched);
}
