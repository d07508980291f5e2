/** Float32 code that the graph can call but cannot see into, such as a user's tfjs kernel. */

import { remember } from '../../kernels/remember.js';
import { concat, reshape, slice } from './arrays.js';
import type { Builder } from './builder.js';
import { differenceOf, type ForeignFunction, transposeOf } from './foreign-derivatives.js';
import type { Node } from './node.js';
import { type Entries, onHost, sumOver } from './primitive.js';

export interface ForeignAttributes {
  /** `fn` is not enumerable: `key` stands for it, and the node cannot go to another thread. */
  foreign: { readonly key: string; readonly fn: ForeignFunction };
}

export function callForeign(graph: Builder, fn: ForeignFunction, operands: readonly Node[]): Node {
  const attrs = Object.defineProperty({ key: fn.key, fn }, 'fn', { enumerable: false });
  return graph.bind('foreign', operands, attrs);
}

const transposes = new WeakMap<ForeignFunction, Map<number, ForeignFunction>>();

export const FOREIGN: Entries<ForeignAttributes> = {
  foreign: {
    shape: (_, { fn }) => fn.shape,
    value:
      ({ attrs: { fn }, inputs }, out, from) =>
      (heap) =>
        heap.set(fn.run(inputs.map(({ size }, k) => heap.slice(from[k], from[k] + size))), out),
    isDifferentiable: () => true,
    tangent: ({ attrs: { fn }, inputs }, tangents, { graph }) =>
      sumOver(graph, tangents, (t, k) =>
        fn.linear.includes(k)
          ? callForeign(graph, fn, alone(graph, fn, inputs, k, t))
          : callForeign(graph, differenceOf(fn, k, inputs.length), [...inputs, t]),
      ),
    transpose({ attrs: { fn }, inputs }, t, k, { graph }) {
      if (!fn.linear.includes(k)) {
        throw new Error(
          `The kernel ${fn.name} has no gradient, and its input depends on the parameters. ` +
            'Give it one with tf.registerGradient or tf.customGrad, or use other ops.',
        );
      }
      const known = remember(transposes, fn, () => new Map());
      const transposed = remember(known, k, () => transposeOf(fn, k, inputs[k].shape));
      return callForeign(graph, transposed, alone(graph, fn, inputs, k, t));
    },
    batch(node, { graph, count, isBatched, batched }) {
      const entry = (input: Node, j: number): Node => {
        const columns = reshape(graph, batched(input), [input.size, count]);
        return reshape(graph, slice(graph, columns, [0, j], [input.size, 1]), input.shape);
      };
      const results = Array.from({ length: count }, (_, j) => {
        const operands = node.inputs.map((input) => (isBatched(input) ? entry(input, j) : input));
        return reshape(graph, graph.remake(node, operands), [...node.shape, 1]);
      });
      return concat(graph, results, node.shape.length);
    },
    code: onHost,
  },
};

/** `inputs` with `t` as the linear operand `k`, and zero as the other linear ones. */
function alone(
  graph: Builder,
  { linear }: ForeignFunction,
  inputs: readonly Node[],
  k: number,
  t: Node,
): Node[] {
  return inputs.map((input, j) =>
    j === k ? t : linear.includes(j) ? graph.constant(0, input.shape) : input,
  );
}
