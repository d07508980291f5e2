import { type Entries, type Loops, NO_DERIVATIVE, unreachable } from './primitive.js';
import type { Shape } from './strided.js';

export interface LeafAttributes {
  /** An array that the caller supplies. */
  input: { readonly slot: number; readonly shape: Shape };
  /** One number in every element. */
  constant: { readonly value: number; readonly shape: Shape };
  /** Stands for the cotangent in the rule of a `custom` node, or for an argument of a body. It has no value. */
  seed: { readonly serial: number; readonly shape: Shape };
}

const LEAF = {
  ...NO_DERIVATIVE,
  shape: (_: unknown, { shape }: { shape: Shape }): Shape => shape,
  value: unreachable,
  batch: unreachable,
  code: (): Loops => ({ kind: 'none' }),
};

export const LEAVES: Entries<LeafAttributes> = {
  input: LEAF,
  constant: {
    ...LEAF,
    value: (node, out) => (heap) => heap.fill(node.attrs.value, out, out + node.size),
  },
  seed: { ...LEAF, code: unreachable },
};
