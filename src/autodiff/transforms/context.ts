import type { Graph } from '../graph/graph.js';
import type { Node } from '../primitives/node.js';
import type { DerivativeContext } from '../primitives/primitive.js';
import { pushForwardAll } from './forward.js';
import { pullBack } from './reverse.js';
import { runningErrors } from './rounding.js';

/** What the rules of the primitives may ask of the transforms, in one pass over the `active` nodes. */
export function derivativeContext(
  graph: Graph,
  safe: boolean,
  active: ReadonlySet<Node>,
): DerivativeContext {
  return {
    graph,
    safe,
    isActive: (node) => active.has(node),
    pullBack: (output, t, source) => pullBack(graph, [output], [t], [source], safe)[0],
    tangents: (outputs, sources, given) => pushForwardAll(graph, outputs, sources, safe)(given),
    cotangents: (outputs, given, sources) => pullBack(graph, outputs, given, sources, safe),
    errors: (outputs, sources) => runningErrors(graph, outputs, sources),
  };
}
