/** Matrix products and Einstein sums. */

import * as tf from '@tensorflow/tfjs-core';
import type { Graph } from '../../graph/graph.js';
import { reshape, transpose } from '../../graph/layout.js';
import type { Node } from '../../graph/node.js';
import { broadcastShapes, sizeOf } from '../../graph/strided.js';
import type { Lowerings } from './lowering.js';

export function matMul(graph: Graph, a: Node, b: Node, attrs: tf.BatchMatMulAttrs): Node {
  tf.util.assert(
    a.shape.length >= 2 && b.shape.length >= 2,
    () =>
      `Error in matMul: the shapes are [${a.shape.join(', ')}] and [${b.shape.join(', ')}], but ` +
      'both need at least two axes. Use tf.dot for vectors.',
  );
  const batch = broadcastShapes(a.shape.slice(0, -2), b.shape.slice(0, -2));
  const [left, right] = [
    attrs.transposeA ? flip(graph, a) : a,
    attrs.transposeB ? flip(graph, b) : b,
  ];
  const [rows, depth] = left.shape.slice(-2);
  const [otherDepth, columns] = right.shape.slice(-2);
  tf.util.assert(
    depth === otherDepth,
    () =>
      `Error in matMul: the inner sizes ${depth} and ${otherDepth} of the shapes ` +
      `[${a.shape.join(', ')}] and [${b.shape.join(', ')}] differ. Transpose or reshape one.`,
  );
  const stack = (x: Node): Node => {
    const matrix = x.shape.slice(-2);
    return reshape(graph, graph.broadcast(x, [...batch, ...matrix]), [sizeOf(batch), ...matrix]);
  };
  // One matrix on the right serves the whole batch as a single tall product, with no copies.
  const product =
    sizeOf(right.shape.slice(0, -2)) === 1
      ? graph.matmul(
          reshape(graph, left, [1, sizeOf(batch) * rows, depth]),
          reshape(graph, right, [1, depth, columns]),
        )
      : graph.matmul(stack(left), stack(right));
  return reshape(graph, product, [...batch, rows, columns]);
}

function flip(graph: Graph, x: Node): Node {
  const rank = x.shape.length;
  return transpose(graph, x, [...x.shape.keys()].toSpliced(-2, 2, rank - 1, rank - 2));
}

export const productLowerings = {
  BatchMatMul: (graph, { a, b }, attrs: tf.BatchMatMulAttrs) => matMul(graph, a, b, attrs),
} satisfies Lowerings;
