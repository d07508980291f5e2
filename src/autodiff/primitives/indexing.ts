import { iota } from './arrays.js';
import { isConstant, type Node } from './node.js';
import { type BatchContext, type Entries, LINEAR, onHost } from './primitive.js';
import { broadcastMap, type Shape } from './strided.js';

export interface IndexingAttributes {
  /** [x, indices]: out[i] = x.flat[indices[i]], or 0 where the index is out of range. */
  gather: null;
  /** [updates, indices], of one shape: the transpose of `gather`. */
  scatter: { readonly shape: Shape };
}

export const INDEXING: Entries<IndexingAttributes> = {
  gather: {
    ...LINEAR,
    shape: ([, indices]) => indices.shape,
    value({ size, inputs }, out, [x, indices]) {
      const limit = inputs[0].size;
      return (heap) => {
        for (let i = 0; i < size; i++) {
          const index = heap[indices + i];
          heap[out + i] = index >= 0 && index < limit ? heap[x + (index | 0)] : 0;
        }
      };
    },
    transpose: ({ inputs: [x, indices] }, t, _, { graph }) => graph.scatter(x.shape, t, indices),
    batch: (node, context) => context.graph.gather(...batchedOperands(node, context)),
    // A table of one element would be passed on in a register, where it has no address.
    code: ({ inputs: [{ size }] }) => (size > 1 ? { kind: 'gather', limit: size } : onHost()),
    simplify(graph, [x, indices]) {
      if (isConstant(x, 0) || x.size === 0) return graph.constant(0, indices.shape);
      const offset = indices.op === 'constant' ? indices.attrs.value : -1;
      if (!(offset >= 0 && offset < x.size)) return undefined;
      return graph.view(x, { ...broadcastMap([], indices.shape), offset });
    },
  },
  scatter: {
    ...LINEAR,
    shape: (_, { shape }) => shape,
    value({ size, inputs }, out, [updates, indices]) {
      const count = inputs[0].size;
      return (heap) => {
        heap.fill(0, out, out + size);
        for (let i = 0; i < count; i++) {
          const index = heap[indices + i];
          if (index >= 0 && index < size) heap[out + (index | 0)] += heap[updates + i];
        }
      };
    },
    transpose: ({ inputs }, t, _, { graph }) => graph.gather(t, inputs[1]),
    batch: (node, context) =>
      context.graph.scatter([...node.shape, context.count], ...batchedOperands(node, context)),
    code: ({ size }) => ({ kind: 'scatter', limit: size }),
    simplify: (graph, [updates], { shape }) =>
      isConstant(updates, 0) || updates.size === 0 ? graph.constant(0, shape) : undefined,
  },
};

/** A whole index that is out of range stays so. */
function batchedOperands({ inputs }: Node, { graph, batched, count }: BatchContext): [Node, Node] {
  const starts = graph.apply('mul', batched(inputs[1]), count);
  return [batched(inputs[0]), graph.apply('add', starts, iota(graph, [count]))];
}
