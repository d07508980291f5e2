/** Under `gradients: 'tfjs'`, one rule covers the whole function, and hides its kinks and its rounding. */

import type { Graph } from '../graph/graph.js';
import { type Node, operandsOf } from '../primitives/node.js';
import { rewriteAll, withInputs } from './rewrite.js';

/** The origin of the nodes that carry the backward pass of tfjs's tape. */
export const TAPE_ORIGIN = 'GradientTape';

const isTaped = ({ op, origin }: Node): boolean => op === 'custom' && origin === TAPE_ORIGIN;

/** The same values, differentiated by the graph's own rules. Any new nodes go to `graph`. */
export function withGraphRules(graph: Graph, outputs: readonly Node[]): Node[] {
  return rewriteAll(
    graph,
    outputs,
    (node, inputs) => (isTaped(node) ? inputs[0] : withInputs(graph, node, inputs)),
    (node) => (isTaped(node) ? operandsOf(node) : node.inputs),
  );
}
