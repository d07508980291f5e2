import type { Graph } from '../graph/graph.js';
import { type Node, operandsOf } from '../primitives/node.js';
import { evaluate } from '../runtime/interpreter.js';

/**
 * The tfjs op in which a NaN among `outputs` began, or else an infinity. The search goes back from
 * the outputs, since a NaN in a branch that is not taken does no harm.
 */
export function originOfNonFinite(
  graph: Graph,
  outputs: readonly Node[],
  values: readonly Float64Array[],
): string | undefined {
  const withNaN = new Set<Node>();
  const withInfinity = new Set<Node>();
  evaluate(graph, outputs, values, (node, elements) => {
    if (elements.includes(NaN)) withNaN.add(node);
    if (elements.includes(Infinity) || elements.includes(-Infinity)) withInfinity.add(node);
  });
  const affected = outputs.some((output) => withNaN.has(output)) ? withNaN : withInfinity;
  let origin: string | undefined;
  let node = outputs.find((output) => affected.has(output));
  while (node) {
    origin = node.origin || origin;
    node = operandsOf(node).find((input) => affected.has(input));
  }
  return origin;
}
