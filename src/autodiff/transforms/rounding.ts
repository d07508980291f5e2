/**
 * The rounding error of a function, to first order (Iri 1991). Rounding changes the value v of a node
 * by at most ε|v|, and so the function by at most ε|v · v̄|, where v̄ is the node's cotangent. The
 * bound is the sum of these over all nodes, with the point itself among them.
 */

import type { Graph } from '../graph/graph.js';
import { addAll, sum } from '../primitives/arrays.js';
import { independently, inline } from '../primitives/body.js';
import type { Node, NodeOf } from '../primitives/node.js';
import type { DerivativeContext, Tangents } from '../primitives/primitive.js';
import { activeArguments, adjointScan } from '../primitives/scan.js';
import { primitiveOf } from '../primitives/table.js';
import { activeNodes, carriesDerivative } from './activity.js';
import { derivativeContext } from './context.js';
import { pullBack } from './reverse.js';

/** The bound for the scalar `output`, in units of ε. */
export function roundingBound(graph: Graph, output: Node, source: Node, safe: boolean): Node {
  const context = derivativeContext(graph, safe, new Set());
  const seed = graph.constant(1, output.shape);
  const [bound, gradient] = boundBetween(graph, [output], [seed], [source], context);
  return graph.apply('add', bound, termOf(source, gradient, context));
}

/** The sum over the nodes after `sources`, and then the cotangents of the sources. */
function boundBetween(
  graph: Graph,
  outputs: readonly Node[],
  cotangents: readonly Node[],
  sources: readonly Node[],
  context: DerivativeContext,
): Node[] {
  const active = new Set([...activeNodes(outputs, sources), ...sources]);
  let total = graph.constant(0);
  const pulled = pullBack(graph, outputs, cotangents, sources, context.safe, (node, cotangent) => {
    const term =
      node.op === 'scan'
        ? boundOfScan(graph, node, cotangent, active, context)
        : termOf(node, cotangent, context);
    total = graph.apply('add', total, term);
  });
  return [total, ...pulled];
}

function termOf(node: Node, cotangent: Node, context: DerivativeContext): Node {
  const { graph } = context;
  const error = graph.apply('strongMul', ownError(node, context), cotangent);
  return graph.apply('mul', Math.sqrt(additionsIn(node)), sum(graph, graph.apply('abs', error)));
}

/**
 * The sum over the nodes of every step, as if the loop were unrolled. The scan's own `error` is carried
 * forward with signs, so that errors of different steps or carries can cancel in it.
 */
function boundOfScan(
  graph: Graph,
  node: NodeOf<'scan'>,
  cotangent: Node,
  active: ReadonlySet<Node>,
  context: DerivativeContext,
): Node {
  const { body, carries } = node.attrs;
  const wanted = activeArguments(node, (input) => active.has(input));
  return adjointScan(graph, node, cotangent, (args, given) => {
    const [bound, ...adjoints] = independently(graph, args, (standIns) => {
      const sources = wanted.map((k) => standIns[k]);
      const outputs = inline(graph, body, standIns);
      return boundBetween(graph, outputs, given, sources, context).slice(0, 1 + carries);
    });
    return { carries: adjoints, stacks: [], sums: [bound] };
  }).sums[0];
}

/** The same bound carried forward, for each element of `outputs` (Wilkinson's running error bound). */
export function runningErrors(
  graph: Graph,
  outputs: readonly Node[],
  sources: readonly Node[],
): Node[] {
  const active = activeNodes(outputs, sources);
  const context = derivativeContext(graph, true, new Set([...active, ...sources]));
  const abs = (node: Node): Node => graph.apply('abs', node);
  const errors = new Map<Node, Node>();
  for (const node of active) {
    const given = node.inputs.map((input, k) =>
      carriesDerivative(node, k) ? errors.get(input) : undefined,
    );
    const passedOn = (tangents: Tangents): Node =>
      abs(primitiveOf(node).tangent(node, tangents, context));
    // Errors of two operands may not cancel. Those in a sum have no signs to cancel by.
    const parts =
      node.op === 'place'
        ? [passedOn(given)]
        : given.flatMap((e, k) =>
            e ? passedOn(given.map((_, j) => (j === k ? e : undefined))) : [],
          );
    if (node.op !== 'view') parts.push(abs(ownError(node, context)));
    errors.set(node, addAll(graph, parts));
  }
  return outputs.map((output) => errors.get(output) ?? abs(output));
}

/** Up to its sign. */
function ownError(node: Node, context: DerivativeContext): Node {
  if (node.op !== 'matmul') return primitiveOf(node).error?.(node, context) ?? node;
  // The terms of an inner product are no nodes, and may cancel.
  const [a, b] = node.inputs.map((input) => context.graph.apply('abs', input));
  return context.graph.matmul(a, b, context.safe);
}

/** The errors of a long sum have random signs, and grow as the root of its length (Higham 2002, §2.8). */
function additionsIn({ op, inputs, size }: Node): number {
  const isSum = op === 'place' || op === 'scatter';
  return isSum ? Math.max(1, inputs.reduce((count, input) => count + input.size, 0) / size) : 1;
}
