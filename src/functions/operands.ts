import type { Tensor, TensorLike } from '@tensorflow/tfjs-core';
import { callNative, type Graph, type Node } from '../autodiff/index.js';

/** A tensor, a number or an array of numbers. */
export type TensorArgument = Tensor | TensorLike;

/** `callNative`, for an op with one result. */
export function nativeOp(
  name: string,
  inputs: readonly TensorArgument[],
  build: (graph: Graph, ...nodes: Node[]) => Node,
): Tensor {
  return callNative(name, inputs, (graph, nodes) => [build(graph, ...nodes)])[0];
}
