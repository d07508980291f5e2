/** Matrix products and Einstein sums. */

import * as tf from '@tensorflow/tfjs-core';
import type { Graph } from '../../graph/graph.js';
import { reshape, sum, transpose } from '../../primitives/arrays.js';
import type { Node } from '../../primitives/node.js';
import { broadcastShapes, sizeOf } from '../../primitives/strided.js';
import type { Lowerings } from './lowering.js';

function matMul(graph: Graph, a: Node, b: Node, attrs: tf.BatchMatMulAttrs): Node {
  tf.util.assert(
    a.shape.length >= 2 && b.shape.length >= 2,
    () =>
      `Error in matMul: the shapes are [${a.shape.join(', ')}] and [${b.shape.join(', ')}], but ` +
      'both need at least two axes. Use tf.dot for vectors.',
  );
  const batch = broadcastShapes(a.shape.slice(0, -2), b.shape.slice(0, -2));
  const [left, right] = [
    attrs.transposeA ? transposeMatrices(graph, a) : a,
    attrs.transposeB ? transposeMatrices(graph, b) : b,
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

function transposeMatrices(graph: Graph, x: Node): Node {
  const rank = x.shape.length;
  return transpose(graph, x, [...x.shape.keys()].toSpliced(-2, 2, rank - 1, rank - 2));
}

/** An array whose axes have labels. */
interface EinsumOperand {
  readonly node: Node;
  readonly labels: readonly number[];
}

function sumUnneeded(
  graph: Graph,
  { node, labels }: EinsumOperand,
  needed: number[],
): EinsumOperand {
  const axes = [...labels.keys()].filter((axis) => !needed.includes(labels[axis]));
  return { node: sum(graph, node, axes), labels: labels.filter((label) => needed.includes(label)) };
}

/** Orders the axes by `groups` of labels, and merges each group into one axis. */
function arrange(graph: Graph, { node, labels }: EinsumOperand, groups: readonly number[][]): Node {
  const axes = groups.map((group) => group.map((label) => labels.indexOf(label)));
  const shape = axes.map((group) => sizeOf(group.map((axis) => node.shape[axis])));
  return reshape(graph, transpose(graph, node, axes.flat()), shape);
}

/** The product of two arrays, summed over every label that is not `needed`. */
function contract(
  graph: Graph,
  first: EinsumOperand,
  second: EinsumOperand,
  needed: number[],
): EinsumOperand {
  const a = sumUnneeded(graph, first, [...needed, ...second.labels]);
  const b = sumUnneeded(graph, second, [...needed, ...first.labels]);
  const shared = a.labels.filter((label) => b.labels.includes(label));
  const batch = shared.filter((label) => needed.includes(label));
  const inner = shared.filter((label) => !needed.includes(label));
  const [rows, columns] = [a, b].map(({ labels }) => labels.filter((l) => !shared.includes(l)));
  const product = graph.matmul(
    arrange(graph, a, [batch, rows, inner]),
    arrange(graph, b, [batch, inner, columns]),
  );
  const labels = [...batch, ...rows, ...columns];
  const extents = [...a.node.shape, ...b.node.shape];
  const shape = labels.map((label) => extents[[...a.labels, ...b.labels].indexOf(label)]);
  return { node: reshape(graph, product, shape), labels };
}

/** tfjs allows one or two operands, and numbers the labels of the result first. */
function einsum(graph: Graph, nodes: Node[], equation: string): Node {
  const { decodeEinsumEquation, checkEinsumDimSizes } = tf.backend_util;
  const { allDims, summedDims, idDims } = decodeEinsumEquation(equation, nodes.length);
  checkEinsumDimSizes(allDims.length, idDims, nodes as unknown as tf.Tensor[]);
  const needed = [...allDims.keys()].filter((label) => !summedDims.includes(label));
  const [a, b] = nodes.map((node, k) => {
    tf.util.assert(
      node.shape.length === idDims[k].length,
      () =>
        `Operand ${k} of einsum("${equation}") has shape [${node.shape.join(', ')}]. ` +
        'Give it one letter for each axis.',
    );
    return { node, labels: idDims[k] };
  });
  const result = b ? contract(graph, a, b, needed) : sumUnneeded(graph, a, needed);
  const groups = needed.map((label) => [label]);
  return arrange(graph, result, groups);
}

export const productLowerings = {
  Einsum: (graph, operands, { equation }: tf.EinsumAttrs) =>
    einsum(graph, Object.values(operands), equation),
  BatchMatMul: (graph, { a, b }, attrs: tf.BatchMatMulAttrs) => matMul(graph, a, b, attrs),
} satisfies Lowerings;
