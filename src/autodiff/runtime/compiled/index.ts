/** The runtime that fuses a graph into float64 SIMD WebAssembly. */

import type { Graph } from '../../graph/graph.js';
import { type Node, Stage } from '../../graph/node.js';
import { remember } from '../../remember.js';
import { Arena, checkHeapSize } from '../arena.js';
import type { Runtime, Session } from '../runtime.js';
import { Machine } from './machine.js';
import { compile, type Program } from './program.js';
import type { Slot } from './storage.js';
import { f64x2, Type } from './wasm/instructions.js';
import { ModuleBuilder } from './wasm/module.js';

/**
 * Making a memory costs more than a small fit, and a process can hold only so many. So sessions
 * below these sizes, in elements, take turns on one.
 */
const MAX_SHARED_INPUTS = 2 ** 16;
const MAX_SHARED_HEAP = 2 ** 21;

/** The addresses in one graph's heap, and its programs, which have those addresses built in. */
class Layout {
  readonly inputs = new Map<Node, Slot>();
  private readonly arena = new Arena();
  private readonly programs = new WeakMap<readonly Node[], Program>();

  constructor(private readonly graph: Graph) {
    this.placeInputs();
  }

  get end(): number {
    return this.arena.end;
  }

  slotOf(slot: number): Slot {
    if (slot >= this.inputs.size) this.placeInputs();
    return this.inputs.get(this.graph.inputs[slot]) as Slot;
  }

  programFor(outputs: readonly Node[]): Program {
    return remember(this.programs, outputs, () => {
      this.placeInputs();
      const program = compile(outputs, this.inputs, this.arena.end);
      this.arena.end = program.end;
      return program;
    });
  }

  private placeInputs(): void {
    for (const input of this.graph.inputs.slice(this.inputs.size)) {
      const { size } = input;
      this.inputs.set(input, { start: this.arena.reserve(size), size, perTile: false });
    }
    checkHeapSize(this.arena.end);
  }
}

interface Run {
  readonly program: Program;
  /** The lowest stage whose values are out of date. */
  stale: number;
  /** The rest holds while the heap is this one. */
  heap?: Float64Array;
  entries: ReturnType<Machine['link']>;
  results: readonly Float64Array[];
}

const layouts = new WeakMap<Graph, Layout>();
let sharedMachine: Machine | undefined;
let sessionCount = 0;

class CompiledSession implements Session {
  private readonly serial = sessionCount++;
  private readonly layout: Layout;
  private readonly runs = new Map<readonly Node[], Run>();
  private machine: Machine;
  /** The inputs, kept while the machine is shared. */
  private copies?: Float64Array[];

  constructor(private readonly graph: Graph) {
    this.layout = remember(layouts, graph, () => new Layout(graph));
    const isSmall = graph.inputs.reduce((total, { size }) => total + size, 0) <= MAX_SHARED_INPUTS;
    this.machine = isSmall ? (sharedMachine ??= new Machine(0)) : new Machine(this.layout.end);
    if (isSmall) this.copies = [];
  }

  write(slot: number, values: Float64Array): void {
    const { start } = this.layout.slotOf(slot);
    if (this.copies) (this.copies[slot] ??= new Float64Array(values.length)).set(values);
    this.occupy().set(values, start);
    this.invalidate(this.graph.inputs[slot].stage);
  }

  read(slot: number): Float64Array {
    const { start, size } = this.layout.slotOf(slot);
    return this.copies?.[slot] ?? this.machine.heap.subarray(start, start + size);
  }

  run(outputs: readonly Node[]): readonly Float64Array[] {
    const run = this.runs.get(outputs) ?? this.prepare(outputs);
    const heap = this.occupy();
    if (run.heap !== heap) {
      run.heap = heap;
      run.entries = this.machine.link(run.program);
      run.results = run.program.outputs.map((at, k) => heap.subarray(at, at + outputs[k].size));
    }
    for (; run.stale < run.entries.length; run.stale++) run.entries[run.stale]?.();
    return run.results;
  }

  private prepare(outputs: readonly Node[]): Run {
    const program = this.layout.programFor(outputs);
    const run = { program, stale: Stage.data, entries: [], results: [] };
    this.runs.set(outputs, run);
    return run;
  }

  private invalidate(stage: Stage): void {
    for (const run of this.runs.values()) run.stale = Math.min(run.stale, stage);
  }

  /** The heap, large enough and with this session's inputs in it. */
  private occupy(): Float64Array {
    const { layout } = this;
    if (this.machine === sharedMachine && layout.end > MAX_SHARED_HEAP) {
      this.machine = new Machine(layout.end);
    }
    const { machine } = this;
    machine.growTo(layout.end);
    if (machine.tenant !== this.serial) {
      machine.tenant = this.serial;
      this.copies?.forEach((values, slot) => machine.heap.set(values, layout.slotOf(slot).start));
      this.invalidate(Stage.data);
    }
    return machine.heap;
  }
}

export const compiler: Runtime = {
  name: 'compiled',
  epsilon: Number.EPSILON,
  open: (graph) => new CompiledSession(graph),
};

let obstacle: string | null | undefined;

/** Why WebAssembly with SIMD cannot run here, such as a content security policy; else null. */
export function compilerObstacle(): string | null {
  if (obstacle !== undefined) return obstacle;
  const probe = new ModuleBuilder(new Map());
  probe.declare({ parameters: [], results: [Type.v128] })[1].emit(f64x2.const(0));
  const bytes = probe.encode();
  try {
    new WebAssembly.Module(bytes);
    return (obstacle = null);
  } catch (error) {
    return (obstacle = error instanceof Error ? error.message : String(error));
  }
}
