/** The plain JavaScript runtime: one loop for each node. It is the reference for the others. */

import type { Graph } from '../graph/graph.js';
import { ELEMENTWISE, isElementwise } from '../primitives/elementwise.js';
import { elementwiseRoutine } from '../primitives/elementwise-loops.js';
import { dependencies, type Node, type NodeOf, operandsOf, Stage } from '../primitives/node.js';
import type { Routine } from '../primitives/primitive.js';
import { primitiveOf } from '../primitives/table.js';
import { remember } from '../remember.js';
import { Arena, checkHeapSize, lifetimes } from './arena.js';
import type { Runtime, Session } from './runtime.js';

interface Listing {
  /** The elements of heap that it needs. */
  readonly size: number;
  readonly inputs: readonly { readonly slot: number; readonly start: number }[];
  readonly stages: readonly (readonly Routine[])[];
  readonly outputs: readonly number[];
}

interface Instance {
  readonly program: Listing;
  readonly heap: Float64Array;
  readonly results: readonly Float64Array[];
  /** The lowest stage whose values are out of date. */
  stale: number;
}

const STAGES = Object.values(Stage);
const programs = new WeakMap<readonly Node[], Listing>();

/** Sees each node's values just after they are computed. */
type Observer = (node: Node, values: Float64Array) => void;

function plan(outputs: readonly Node[], observe?: Observer): Listing {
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

  const arena = new Arena();
  const starts = new Map<Node, number>();
  const startOf = (node: Node): number => starts.get(node) as number;
  const routineOf = (node: Node, out: number): Routine => {
    if (!isElementwise(node))
      return primitiveOf(node).value(node, out, operandsOf(node).map(startOf));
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
    const start = kept.has(node) ? arena.reserve(node.size) : arena.take(node.size);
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

function instantiate(outputs: readonly Node[], observe?: Observer): Instance {
  const program = observe ? plan(outputs, observe) : remember(programs, outputs, plan);
  const heap = new Float64Array(program.size);
  const results = program.outputs.map((start, k) => heap.subarray(start, start + outputs[k].size));
  return { program, heap, results, stale: Stage.data };
}

function refresh(instance: Instance, graph: Graph, values: readonly Float64Array[]): void {
  const { program, heap, stale } = instance;
  for (const { slot, start } of program.inputs) {
    if (graph.inputs[slot].stage >= stale) heap.set(values[slot], start);
  }
  for (let stage = stale; stage < STAGES.length; stage++) {
    for (const routine of program.stages[stage]) routine(heap);
  }
  instance.stale = STAGES.length;
}

class InterpretedSession implements Session {
  private readonly values: Float64Array[] = [];
  private readonly instances = new Map<readonly Node[], Instance>();

  constructor(private readonly graph: Graph) {}

  write(slot: number, values: Float64Array): void {
    (this.values[slot] ??= new Float64Array(values.length)).set(values);
    const { stage } = this.graph.inputs[slot];
    for (const instance of this.instances.values()) {
      instance.stale = Math.min(instance.stale, stage);
    }
  }

  read(slot: number): Float64Array {
    return this.values[slot];
  }

  run(outputs: readonly Node[]): readonly Float64Array[] {
    const instance = remember(this.instances, outputs, instantiate);
    refresh(instance, this.graph, this.values);
    return instance.results;
  }
}

export const interpreter: Runtime = {
  name: 'interpreted',
  epsilon: Number.EPSILON,
  open: (graph) => new InterpretedSession(graph),
};

/** Computes `outputs` once, from the values of the graph's inputs by slot. */
export function evaluate(
  graph: Graph,
  outputs: readonly Node[],
  values: readonly Float64Array[],
  observe?: Observer,
): readonly Float64Array[] {
  const instance = instantiate(outputs, observe);
  refresh(instance, graph, values);
  return instance.results;
}
