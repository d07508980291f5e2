/** The graph language: the few primitives that every tfjs op is lowered to. All values are float64. */

import type { Shape } from './strided.js';
import type { Attributes, Op } from './table.js';

/** How often a value changes. Work of a lower stage is kept while only higher stages change. */
export const Stage = { data: 0, point: 1, direction: 2 } as const;
export type Stage = (typeof Stage)[keyof typeof Stage];

type NodeWith<Name extends Op> = {
  /** The position in its graph. Inputs always come earlier. */
  readonly id: number;
  readonly op: Name;
  readonly attrs: Attributes[Name];
  readonly shape: Shape;
  readonly size: number;
  readonly inputs: readonly Node[];
  readonly stage: Stage;
  /** The tfjs op that was being recorded, for messages. */
  readonly origin: string;
};

export type NodeOf<Name extends Op> = { [Each in Name]: NodeWith<Each> }[Name];
export type Node = NodeOf<Op>;

export function isConstant(node: Node, value: number): boolean {
  return node.op === 'constant' && node.attrs.value === value;
}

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

/** The nodes that depend on `sources` and lead to `outputs`, inputs first. */
export function dependents(sources: readonly Node[], outputs: readonly Node[]): Node[] {
  const reached = new Set(sources);
  const first = sources.reduce((lowest, { id }) => Math.min(lowest, id), Infinity);
  const later = (node: Node): Node[] => node.inputs.filter(({ id }) => id > first);
  return dependencies(outputs, later).filter(
    (node) => node.inputs.some((input) => reached.has(input)) && reached.add(node),
  );
}
