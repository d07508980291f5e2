/** The graph language: the few primitives that every tfjs op is lowered to. All values are float64. */

import type { ElementwiseOp } from './elementwise.js';
import type { Shape, Strided } from './strided.js';

/** How often a value changes. Work of a lower stage is kept while only higher stages change. */
export const Stage = { data: 0, point: 1, direction: 2 } as const;
export type Stage = (typeof Stage)[keyof typeof Stage];

export type Primitive =
  /** An array that the caller supplies. */
  | { readonly op: 'input'; readonly slot: number }
  /** One number in every element. */
  | { readonly op: 'constant'; readonly value: number }
  /** Operands have the node's own shape. */
  | { readonly op: ElementwiseOp }
  /** out[i] = x.flat[map(i)]: reshape, broadcast, slice, transpose, reverse, sliding windows. */
  | { readonly op: 'view'; readonly map: Strided }
  /** The transpose of `view`: from zeros, out.flat[maps[k](i)] += inputs[k][i]. Sum, pad, concat. */
  | { readonly op: 'place'; readonly maps: readonly Strided[] }
  /** The largest element along the last axis, which is dropped. NaN wins. */
  | { readonly op: 'reduceMax' }
  /** [x, indices]: out[i] = x.flat[indices[i]], or 0 where the index is out of range. */
  | { readonly op: 'gather' }
  /** [updates, indices], of one shape: the transpose of `gather`. */
  | { readonly op: 'scatter' }
  /** [batch, m, k] × [batch, k, n]. If `strong`, zero times anything is zero. */
  | { readonly op: 'matmul'; readonly strong: boolean }
  /** Running sums along the last axis. */
  | { readonly op: 'cumsum' }
  /** The positions that sort the last axis from largest to smallest. Ties keep their order. */
  | { readonly op: 'argsort' }
  /** AᵀA, where each input is one column of A. Not differentiable. */
  | { readonly op: 'gram' }
  /** The upper triangular R of A = QR, where each input is one column of A. Not differentiable. */
  | { readonly op: 'qr' }
  /** Stands for the cotangent in the rule of a `custom` node. It never has a value. */
  | { readonly op: 'seed'; readonly serial: number }
  /**
   * [value, seed, x₁, dx₁, x₂, dx₂, …]: equals `value`, but differentiates by the user's rule, in
   * which dxᵢ is the cotangent of xᵢ as a linear function of `seed`. Runtimes read only `value`.
   */
  | { readonly op: 'custom' };

export type Node = Primitive & {
  /** The position in its graph. Inputs always come earlier. */
  readonly id: number;
  readonly shape: Shape;
  readonly size: number;
  readonly inputs: readonly Node[];
  readonly stage: Stage;
  /** The tfjs op that was being recorded, for messages. */
  readonly origin: string;
};

export type NodeOf<Op extends Node['op']> = Node & { readonly op: Op };

/** The inputs that a node's value is computed from. */
export function operandsOf(node: Node): readonly Node[] {
  return node.op === 'custom' ? node.inputs.slice(0, 1) : node.inputs;
}

/** The nodes that `outputs` need, inputs first. Iterative, as unrolled graphs are very deep. */
export function dependencies(
  outputs: readonly Node[],
  edgesOf: (node: Node) => readonly Node[] = operandsOf,
): Node[] {
  const seen = new Set(outputs);
  for (const node of seen) for (const input of edgesOf(node)) seen.add(input);
  return [...seen].sort((a, b) => a.id - b.id);
}
