import type { Node } from './node.js';
import { primitiveOf } from './table.js';

/** Roughly, the arithmetic operations that compute one node. */
export function workOf(node: Node): number {
  if (node.op === 'input' || node.op === 'constant' || node.op === 'view') return 0;
  if (node.op === 'matmul') return node.size * node.inputs[0].shape[2];
  const own = primitiveOf(node).work?.(node);
  return own ?? node.inputs.reduce((largest, { size }) => Math.max(largest, size), 0);
}
