/**
 * The rounding error of a function, to first order (Iri 1991). Rounding changes the value v of a node
 * by at most ε|v|, and so the function by at most ε|v · v̄|, where v̄ is the node's cotangent. The
 * bound is the sum of these over all nodes, with the point itself among them.
 */

import type { Graph } from '../graph/graph.js';
import { sum } from '../primitives/arrays.js';
import type { Node } from '../primitives/node.js';
import { pullBack } from './reverse.js';

/** The bound for the scalar `output`, in units of ε. */
export function roundingBound(graph: Graph, output: Node, source: Node): Node {
  const abs = (node: Node): Node => graph.apply('abs', node);
  let total = graph.constant(0);
  const add = (node: Node, cotangent: Node): void => {
    // The terms of an inner product are no nodes, and may cancel.
    const size =
      node.op === 'matmul' ? graph.matmul(abs(node.inputs[0]), abs(node.inputs[1]), true) : node;
    const part = sum(graph, abs(graph.apply('strongMul', size, cotangent)));
    total = graph.apply('add', total, graph.apply('mul', Math.sqrt(additionsIn(node)), part));
  };
  const [gradient] = pullBack(
    graph,
    [output],
    [graph.constant(1, output.shape)],
    [source],
    true,
    add,
  );
  add(source, gradient);
  return total;
}

/** The errors of a long sum have random signs, and grow as the root of its length (Higham 2002, §2.8). */
function additionsIn({ op, inputs, size }: Node): number {
  const isSum = op === 'place' || op === 'scatter';
  return isSum ? Math.max(1, inputs.reduce((count, input) => count + input.size, 0) / size) : 1;
}
