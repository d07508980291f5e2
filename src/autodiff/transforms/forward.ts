/** Forward mode: one tangent rule for each primitive. */

import { isElementwise } from '../graph/elementwise.js';
import { type Graph, isConstant } from '../graph/graph.js';
import { sum } from '../graph/layout.js';
import type { Node } from '../graph/node.js';
import { chain } from '../graph/partials.js';
import { activeNodes, amongLargest, carriesDerivative, substitute } from './activity.js';
import { pullBack } from './reverse.js';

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
  const active = activeNodes(outputs, [source]);
  return (direction) => {
    const { origin } = graph;
    const tangents = new Map([[source, direction]]);
    for (const node of active) {
      const given = node.inputs.map((input, k) =>
        carriesDerivative(node, k) ? tangents.get(input) : undefined,
      );
      if (!given.some(Boolean)) continue;
      graph.origin = node.origin;
      const tangent = tangentOf(graph, node, given, safe);
      if (!isConstant(tangent, 0)) tangents.set(node, tangent);
    }
    graph.origin = origin;
    return outputs.map((output) => tangents.get(output) ?? graph.constant(0, output.shape));
  };
}

function tangentOf(
  graph: Graph,
  node: Node,
  given: readonly (Node | undefined)[],
  safe: boolean,
): Node {
  const total = (part: (t: Node, k: number) => Node): Node =>
    given.flatMap((t, k) => (t ? part(t, k) : [])).reduce((a, b) => graph.apply('add', a, b));
  const [a, b] = node.inputs;
  if (isElementwise(node)) return total((t, k) => chain(graph, node, k, t, safe));
  switch (node.op) {
    case 'view':
      return total((t) => graph.view(t, node.map));
    case 'place':
      return graph.place(
        node.shape,
        given.flatMap((value, k) => (value ? { value, map: node.maps[k] } : [])),
      );
    case 'reduceMax':
      return total((t) => sum(graph, amongLargest(graph, node, t), [node.shape.length]));
    case 'gather':
      return total((t) => graph.gather(t, b));
    case 'scatter':
      return total((t) => graph.scatter(node.shape, t, b));
    case 'matmul':
      return total((t, k) => (k === 0 ? graph.matmul(t, b, safe) : graph.matmul(a, t, safe)));
    case 'cumsum':
      return total((t) => graph.cumsum(t));
    case 'custom':
      // The user's rule is linear in the seed b, so its own reverse mode is its transpose.
      return total((t, k) => {
        const [tangent] = pullBack(graph, [node.inputs[k + 1]], [t], [b], safe);
        return substitute(graph, tangent, b, graph.constant(0, b.shape));
      });
    default:
      throw new Error(`A node of kind "${node.op}" has no tangent rule.`);
  }
}
