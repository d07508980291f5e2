/**
 * tfjs's gradient kernels, each as reverse mode over the forward lowering. Transposed convolutions
 * are two of them. The rest serve `tf.grad` on the eager backend.
 */

import type * as tf from '@tensorflow/tfjs-core';
import type { Node } from '../../primitives/node.js';
import { sameShape, type Shape } from '../../primitives/strided.js';
import { pullBack } from '../../transforms/reverse.js';
import { distinctCopy } from './arrays.js';
import { layerLowerings } from './layers.js';
import type { Inputs, Lowering, Lowerings } from './lowering.js';
import { windowLowerings } from './windows.js';

interface ShapeAttrs {
  readonly inputShape?: Shape;
  readonly filterShape?: Shape;
}

/** The cotangent of the input `name`. tfjs gives only its shape where `forward` is linear in it. */
const gradientOf =
  (forward: Lowering, name: string): Lowering =>
  (graph, inputs, attrs: ShapeAttrs, context) => {
    const given: Node | undefined = inputs[name] ?? inputs.input;
    const shape = name === 'filter' ? attrs.filterShape : attrs.inputShape;
    const source = given ? distinctCopy(graph, given) : graph.seed([...(shape as Shape)]);
    const operands: Inputs = { ...inputs, [name]: source };
    const output = forward(graph, operands, attrs as never, context) as Node;
    if (!sameShape(output.shape, inputs.dy.shape)) {
      throw new Error(
        `tf.${graph.origin} got an input of shape [${inputs.dy.shape.join(', ')}], but the output ` +
          `shape [${source.shape.join(', ')}] needs [${output.shape.join(', ')}]. ` +
          'Check the output shape, the strides and the padding.',
      );
    }
    return pullBack(graph, [output], [inputs.dy], [source])[0];
  };

/** tfjs does not pass on how a pool rounded its output's size, so find the way that fits. */
const poolGradient = (pool: Lowering): Lowering =>
  gradientOf((graph, inputs, attrs: tf.MaxPoolAttrs, context) => {
    const outputs = [undefined, 'round', 'ceil'].map(
      (dimRoundingMode) =>
        pool(graph, inputs, { ...attrs, dimRoundingMode } as never, context) as Node,
    );
    return outputs.find(({ shape }) => sameShape(shape, inputs.dy.shape)) ?? outputs[0];
  }, 'x');

const resizeGradient =
  (forward: Lowering): Lowering =>
  (graph, inputs, attrs: tf.ResizeBilinearAttrs, context) => {
    const sized = { ...attrs, size: inputs.dy.shape.slice(1, 3) };
    return gradientOf(forward, 'images')(graph, inputs, sized as never, context);
  };

const { Conv2D, Conv3D, DepthwiseConv2dNative, Dilation2D, MaxPool, AvgPool, LRN } =
  windowLowerings;

export const backpropLowerings = {
  Conv2DBackpropInput: gradientOf(Conv2D, 'x'),
  Conv2DBackpropFilter: gradientOf(Conv2D, 'filter'),
  Conv3DBackpropInputV2: gradientOf(Conv3D, 'x'),
  Conv3DBackpropFilterV2: gradientOf(Conv3D, 'filter'),
  DepthwiseConv2dNativeBackpropInput: gradientOf(DepthwiseConv2dNative, 'x'),
  DepthwiseConv2dNativeBackpropFilter: gradientOf(DepthwiseConv2dNative, 'filter'),
  Dilation2DBackpropInput: gradientOf(Dilation2D, 'x'),
  Dilation2DBackpropFilter: gradientOf(Dilation2D, 'filter'),
  MaxPoolGrad: poolGradient(MaxPool),
  MaxPool3DGrad: poolGradient(MaxPool),
  AvgPoolGrad: poolGradient(AvgPool),
  AvgPool3DGrad: poolGradient(AvgPool),
  LRNGrad: gradientOf(LRN, 'x'),
  ResizeBilinearGrad: resizeGradient(layerLowerings.ResizeBilinear),
  ResizeNearestNeighborGrad: resizeGradient(layerLowerings.ResizeNearestNeighbor),
  EluGrad: (graph, { dy, y }) =>
    graph.apply('mul', dy, graph.apply('add', graph.apply('min', y, 0), 1)),
} satisfies Lowerings;
