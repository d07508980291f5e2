/** Forward mode. */

import type { Graph } from '../graph/graph.js';
import { isConstant, type Node } from '../primitives/node.js';
import { primitiveOf } from '../primitives/table.js';
import { activeNodes, carriesDerivative } from './activity.js';
import { derivativeContext } from './context.js';

/**
 * Returns the map from a tangent of `source` to the tangents of `outputs`. Zero tangents make no
 * nodes, so a column of a Jacobian holds only what its parameter touches. For `safe`, see `pullBack`.
 */
export function pushForward(
  graph: Graph,
  outputs: readonly Node[],
  source: Node,
  safe: boolean,
): (direction: Node) => Node[] {
  const along = pushForwardAll(graph, outputs, [source], safe);
  return (direction) => along([direction]);
}

/** The same for several sources. */
export function pushForwardAll(
  graph: Graph,
  outputs: readonly Node[],
  sources: readonly Node[],
  safe: boolean,
): (directions: readonly Node[]) => Node[] {
  const active = activeNodes(outputs, sources);
  const context = derivativeContext(graph, safe, new Set([...active, ...sources]));
  return (directions) => {
    const { origin } = graph;
    const tangents = new Map<Node, Node>();
    directions.forEach((t, k) => isConstant(t, 0) || tangents.set(sources[k], t));
    const hasTangent = (input: Node): boolean => tangents.has(input);
    for (const node of active) {
      // A column of a large Jacobian passes most nodes by.
      if (!node.inputs.some(hasTangent)) continue;
      const given = node.inputs.map((input, k) =>
        carriesDerivative(node, k) ? tangents.get(input) : undefined,
      );
      if (!given.some(Boolean)) continue;
      graph.origin = node.origin;
      const tangent = primitiveOf(node).tangent(node, given, context);
      if (!isConstant(tangent, 0)) tangents.set(node, tangent);
    }
    graph.origin = origin;
    return outputs.map((output) => tangents.get(output) ?? graph.constant(0, output.shape));
  };
}
