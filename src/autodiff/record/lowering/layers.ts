/** The kernels that tfjs-layers needs besides convolutions: fused ops, batch norm and resizing. */

import type * as tf from '@tensorflow/tfjs-core';
import type { Graph } from '../../graph/graph.js';
import { reshape } from '../../primitives/arrays.js';
import type { Node } from '../../primitives/node.js';
import { elementwiseLowerings } from './elementwise.js';
import { take } from './indexing.js';
import type { Context, Lowering, Lowerings } from './lowering.js';
import { productLowerings } from './products.js';
import { windowLowerings } from './windows.js';

const ACTIVATIONS: Record<tf.fused.Activation, Lowering> = {
  linear: elementwiseLowerings.Identity,
  relu: elementwiseLowerings.Relu,
  relu6: elementwiseLowerings.Relu6,
  elu: elementwiseLowerings.Elu,
  prelu: elementwiseLowerings.Prelu,
  leakyrelu: elementwiseLowerings.LeakyRelu,
  sigmoid: elementwiseLowerings.Sigmoid,
};

/** `linear`, then a bias, then an activation. */
const fused =
  (linear: Lowering): Lowering =>
  (graph, inputs, attrs: tf.FusedConv2DAttrs, context) => {
    const byChannel = (x: Node): Node =>
      attrs.dataFormat === 'NCHW' && x?.shape.length === 1 ? reshape(graph, x, [x.size, 1, 1]) : x;
    const activate = ACTIVATIONS[attrs.activation ?? 'linear'];
    if (!activate) {
      const names = Object.keys(ACTIVATIONS).join(', ');
      throw new Error(
        `The fused activation "${attrs.activation}" is unknown. Use one of ${names}.`,
      );
    }
    const product = linear(graph, inputs, attrs as never, context) as Node;
    const x = graph.apply('add', product, byChannel(inputs.bias) ?? 0);
    const alpha = byChannel(inputs.preluActivationWeights);
    return activate(graph, { x, alpha }, { alpha: attrs.leakyreluAlpha ?? 0.2 } as never, context);
  };

/** Where each of `length` new pixels lies among `oldLength` old ones, measured from an edge. */
function coordinatesOf(oldLength: number, length: number, attrs: tf.ResizeBilinearAttrs): number[] {
  const ends = attrs.alignCorners && length > 1 ? 1 : 0;
  const ratio = (oldLength - ends) / (length - ends);
  return Array.from({ length }, (_, i) => ratio * (attrs.halfPixelCenters ? i + 0.5 : i));
}

function pixelsAt(graph: Graph, x: Node, axis: number, indices: number[], context: Context): Node {
  const clamped = Float64Array.from(indices, (i) => Math.max(0, Math.min(x.shape[axis] - 1, i)));
  return take(graph, x, context.literal(clamped, [indices.length]), axis);
}

const resizeNearest: Lowering = (graph, { images }, attrs: tf.ResizeBilinearAttrs, context) =>
  [1, 2].reduce((x, axis) => {
    const coordinates = coordinatesOf(x.shape[axis], attrs.size[axis - 1], attrs);
    const nearest = coordinates.map(attrs.alignCorners ? Math.round : Math.floor);
    return pixelsAt(graph, x, axis, nearest, context);
  }, images);

const resizeBilinear: Lowering = (graph, { images }, attrs: tf.ResizeBilinearAttrs, context) =>
  [1, 2].reduce((x, axis) => {
    const centres = coordinatesOf(x.shape[axis], attrs.size[axis - 1], attrs).map((at) =>
      attrs.halfPixelCenters ? at - 0.5 : at,
    );
    const low = pixelsAt(graph, x, axis, centres.map(Math.floor), context);
    const high = pixelsAt(graph, x, axis, centres.map(Math.ceil), context);
    const fractions = Float64Array.from(centres, (at) => at - Math.floor(at));
    const weights = context.literal(fractions, [1, 1, 1, 1].with(axis, centres.length));
    return graph.apply('add', low, graph.apply('mul', weights, graph.apply('sub', high, low)));
  }, images);

export const layerLowerings = {
  _FusedMatMul: fused(productLowerings.BatchMatMul),
  FusedConv2D: fused(windowLowerings.Conv2D),
  FusedDepthwiseConv2D: fused(windowLowerings.DepthwiseConv2dNative),
  FusedBatchNorm: (graph, { x, mean, variance, scale, offset }, attrs: tf.FusedBatchNormAttrs) => {
    const deviation = graph.apply('sqrt', graph.apply('add', variance, attrs.varianceEpsilon));
    const factor = graph.apply('div', scale ?? 1, deviation);
    const scaled = graph.apply('mul', graph.apply('sub', x, mean), factor);
    return graph.apply('add', scaled, offset ?? 0);
  },
  ResizeNearestNeighbor: resizeNearest,
  ResizeBilinear: resizeBilinear,
} satisfies Lowerings;
