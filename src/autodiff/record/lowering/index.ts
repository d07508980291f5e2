/** Turns one call of a tfjs kernel into nodes. */

import type { DataType, NamedAttrMap, TensorInfo } from '@tensorflow/tfjs-core';
import type { Graph } from '../../graph/graph.js';
import type { Node } from '../../primitives/node.js';
import type { KernelInputs } from '../../tfjs/engine.js';
import { checkAttributes } from './attributes.js';
import { backpropLowerings } from './backprop.js';
import { lowerComplex, partsOf } from './complex.js';
import { checkNumeric, FRACTIONAL, resultType } from './dtypes.js';
import { elementwiseLowerings } from './elementwise.js';
import { indexingLowerings } from './indexing.js';
import { layerLowerings } from './layers.js';
import type { Context, Inputs, Lowerings, TypedNode } from './lowering.js';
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

/** Gives a list exactly when tfjs's kernel does, and nothing if the call has no lowering. */
export function lowerKernel(
  target: LoweringTarget,
  kernel: string,
  tensors: KernelInputs,
  attrs: NamedAttrMap | undefined,
): TypedNode | TypedNode[] | undefined {
  const { graph } = target;
  let isComplex = kernel === 'Complex' || attrs?.dtype === 'complex64';
  for (const name in tensors) isComplex ||= tensors[name]?.dtype === 'complex64';
  if (!isComplex && !Object.hasOwn(lowerings, kernel)) return undefined;
  checkAttributes(graph.origin, attrs);
  const inputs: Record<string, Node> = {};
  for (const name in tensors) if (tensors[name]) inputs[name] = target.nodeOf(tensors[name]);
  const lower = (given: Inputs): Node | Node[] =>
    lowerings[kernel](graph, given, attrs as never, target);

  if (isComplex) {
    const parts = Object.entries(inputs).map(([name, node]) => [
      name,
      tensors[name].dtype === 'complex64'
        ? partsOf(graph, node)
        : [node, graph.constant(0, node.shape)],
    ]);
    const wanted = attrs?.dtype as DataType | undefined;
    const result =
      parts.length > 0 && lowerComplex(graph, kernel, Object.fromEntries(parts), wanted, lower);
    if (!result) return undefined;
    const dtype = result.isComplex ? 'complex64' : (wanted ?? 'float32');
    return each(result.nodes, (node) => ({ node, dtype }));
  }
  return each(lower(inputs), (node, output) => {
    const dtype = resultType(kernel, tensors, attrs, output);
    checkNumeric(dtype);
    const truncates = dtype === 'int32' && FRACTIONAL.has(kernel);
    return { node: truncates ? graph.apply('trunc', node) : node, dtype };
  });
}

function each(
  result: Node | Node[],
  withType: (node: Node, output: number) => TypedNode,
): TypedNode | TypedNode[] {
  return Array.isArray(result) ? result.map(withType) : withType(result, 0);
}
