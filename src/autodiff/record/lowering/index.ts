/** Turns one call of a tfjs kernel into nodes. */

import type { NamedAttrMap, TensorInfo } from '@tensorflow/tfjs-core';
import type { Graph } from '../../graph/graph.js';
import type { Node } from '../../primitives/node.js';
import type { KernelInputs } from '../../tfjs/engine.js';
import { backpropLowerings } from './backprop.js';
import { checkReal, FRACTIONAL, resultType } from './dtypes.js';
import { elementwiseLowerings } from './elementwise.js';
import { indexingLowerings } from './indexing.js';
import { layerLowerings } from './layers.js';
import type { Context, Lowerings, TypedNode } from './lowering.js';
import { productLowerings } from './products.js';
import { reductionLowerings } from './reductions.js';
import { shapeLowerings } from './shapes.js';
import { windowLowerings } from './windows.js';

export const lowerings: Lowerings = {
  ...elementwiseLowerings,
  ...shapeLowerings,
  ...reductionLowerings,
  ...productLowerings,
  ...indexingLowerings,
  ...windowLowerings,
  ...layerLowerings,
  ...backpropLowerings,
};

/** Where a kernel's nodes go, and where its tensors come from. */
export interface LoweringTarget extends Context {
  readonly graph: Graph;
  nodeOf(tensor: TensorInfo): Node;
}

/** Gives a list exactly when tfjs's kernel does. */
export function lowerKernel(
  target: LoweringTarget,
  kernel: string,
  tensors: KernelInputs,
  attrs: NamedAttrMap | undefined,
): TypedNode | TypedNode[] {
  const { graph } = target;
  const lower = lowerings[kernel];
  if (!lower) {
    throw new Error(
      `trustfit does not support tf.${graph.origin} (kernel ${kernel}). If its inputs are not ` +
        'parameters, compute it before the function; otherwise write it with supported ops.',
    );
  }
  const inputs: Record<string, Node> = {};
  for (const name in tensors) if (tensors[name]) inputs[name] = target.nodeOf(tensors[name]);

  const withType = (node: Node, output: number): TypedNode => {
    const dtype = resultType(kernel, tensors, attrs, output);
    checkReal(dtype);
    const truncates = dtype === 'int32' && FRACTIONAL.has(kernel);
    return { node: truncates ? graph.apply('trunc', node) : node, dtype };
  };
  const result = lower(graph, inputs, attrs as never, target);
  return Array.isArray(result) ? result.map(withType) : withType(result, 0);
}
