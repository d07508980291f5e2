/** Lists the JavaScript routines that compute some nodes, and places their values in a heap. */

import { ELEMENTWISE, isElementwise } from '../primitives/elementwise.js';
import { elementwiseRoutine } from '../primitives/elementwise-loops.js';
import { dependencies, type Node, type NodeOf, operandsOf, Stage } from '../primitives/node.js';
import type { Routine } from '../primitives/primitive.js';
import { Arena, checkHeapSize, lifetimes } from './arena.js';
import type { RoutineMaker } from './runtime.js';

export interface Listing {
  /** The elements of heap that it needs. */
  readonly size: number;
  readonly inputs: readonly { readonly slot: number; readonly start: number }[];
  readonly stages: readonly (readonly Routine[])[];
  readonly outputs: readonly number[];
}

export const STAGES = Object.values(Stage);

/** Sees each node's values just after they are computed. */
export type Observer = (node: Node, values: Float64Array) => void;

export interface ListingOptions {
  readonly observe?: Observer;
  /** Where the inputs already are, and the first free element after them. */
  readonly placed?: { readonly inputs: ReadonlyMap<Node, { start: number }>; readonly end: number };
}

export function list(
  outputs: readonly Node[],
  routineFor: RoutineMaker,
  { observe, placed }: ListingOptions = {},
): Listing {
  // An elementwise op reads a repeated number where it is, unless every node must be seen.
  const readsInPlace = (node: Node, input: Node): input is NodeOf<'view'> =>
    !observe &&
    isElementwise(node) &&
    input.op === 'view' &&
    input.attrs.map.strides.every((s) => s === 0);
  const sourcesOf = (node: Node): Node[] =>
    operandsOf(node).map((input) => (readsInPlace(node, input) ? input.inputs[0] : input));
  const nodes = dependencies(outputs, sourcesOf).sort((a, b) => a.stage - b.stage);
  const { kept, lastUser } = lifetimes(nodes, outputs, sourcesOf);

  const arena = new Arena(placed?.end);
  const starts = new Map<Node, number>();
  const startOf = (node: Node): number => starts.get(node) as number;
  const routineOf = (node: Node, out: number): Routine => {
    if (!isElementwise(node)) return routineFor(node, out, operandsOf(node).map(startOf));
    const runs = node.inputs.map((input) =>
      readsInPlace(node, input)
        ? { start: startOf(input.inputs[0]) + input.attrs.map.offset, step: 0 }
        : { start: startOf(input), step: 1 },
    );
    return elementwiseRoutine(node.op, ELEMENTWISE[node.op].value, out, node.size, runs);
  };
  const inputs = [];
  const stages = STAGES.map((): Routine[] => []);
  for (const node of nodes) {
    const start =
      placed?.inputs.get(node)?.start ??
      (kept.has(node) ? arena.reserve(node.size) : arena.take(node.size));
    starts.set(node, start);
    const operands = sourcesOf(node);
    if (node.op === 'input') inputs.push({ slot: node.attrs.slot, start });
    else stages[node.stage].push(routineOf(node, start));
    if (observe) {
      stages[node.stage].push((heap) => observe(node, heap.subarray(start, start + node.size)));
    }
    for (const input of operands) {
      if (lastUser.get(input) !== node || kept.has(input)) continue;
      lastUser.delete(input);
      arena.giveBack(startOf(input), input.size);
    }
  }
  checkHeapSize(arena.end);
  return { size: arena.end, inputs, stages, outputs: outputs.map(startOf) };
}
