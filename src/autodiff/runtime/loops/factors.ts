/**
 * A rate law is often written as y · k₁ · k₂ / v. Gathered as y · (k₁ · k₂ / v), it takes one product
 * in each evaluation, and derivatives that cancel among the factors cancel once, to the same rounding.
 */

import type { Graph } from '../../graph/graph.js';
import type { Rewrite } from '../../primitives/body.js';
import { type Node, Stage } from '../../primitives/node.js';

const isFixed = ({ stage }: Node): boolean => stage === Stage.data;

export function gatheringFactors(graph: Graph): Rewrite {
  /** A node as the product of a part that changes and one that does not. Either may be absent. */
  const split = (node: Node): [changing?: Node, fixed?: Node] => {
    if (isFixed(node)) return [undefined, node];
    if (node.op === 'neg') return [node.inputs[0], graph.constant(-1, node.shape)];
    const k = node.op === 'mul' ? node.inputs.findIndex(isFixed) : -1;
    return k < 0 ? [node] : [node.inputs[1 - k], node.inputs[k]];
  };
  return (op, inputs) => {
    if (inputs.every(isFixed)) return undefined;
    if (op === 'neg') {
      const [changing, fixed] = split(inputs[0]);
      return fixed && graph.apply('mul', changing!, graph.apply('neg', fixed));
    }
    if (op !== 'mul' && op !== 'div') return undefined;
    const [left, right] = inputs.map(split);
    // A fixed numerator stays where it is: 1 / y and a product would cost more than it does.
    if (op === 'div' && !left[0]) return undefined;
    const [changing, fixed] = [0, 1].map((k) =>
      right[k] ? graph.apply(op, left[k] ?? 1, right[k]) : left[k],
    );
    return fixed && graph.apply('mul', changing!, fixed);
  };
}
