/** The float32 runtime: replays a graph on tfjs's wasm backend. */

import type { Graph } from '../../graph/graph.js';
import { dependencies, type Node, type NodeOf, operandsOf } from '../../primitives/node.js';
import { remember } from '../../../kernels/remember.js';
import { lifetimes } from '../arena.js';
import type { Runtime, Session } from '../runtime.js';
import { type Buffer, Device } from './device.js';
import { type DeviceOp, deviceOpFor } from './device-ops.js';
import { currentBackend, loadBackend } from './load.js';

interface Instruction {
  readonly node: Node;
  /** Absent for an input. */
  readonly compute?: DeviceOp;
  /** A later run may need the value while it still holds. */
  readonly isKept: boolean;
  /** The operands that nothing later in the program uses. */
  readonly lastUses: readonly Node[];
}

const programs = new WeakMap<readonly Node[], readonly Instruction[]>();

function plan(outputs: readonly Node[]): Instruction[] {
  const nodes = dependencies(outputs);
  const { kept, lastUser } = lifetimes(nodes, outputs, operandsOf);
  return nodes.map((node) => ({
    node,
    compute: node.op === 'input' ? undefined : deviceOpFor(node),
    isKept: kept.has(node),
    lastUses: operandsOf(node).filter((input) => lastUser.get(input) === node),
  }));
}

/** Arrays on one device, by the node whose value they hold. */
class BufferStore {
  readonly buffers = new Map<Node, Buffer>();

  constructor(readonly device: Device) {}

  drop(node: Node): void {
    const buffer = this.buffers.get(node);
    if (buffer) this.device.free(buffer);
    this.buffers.delete(node);
  }

  dropFrom(stage: number): void {
    for (const node of this.buffers.keys()) if (node.stage >= stage) this.drop(node);
  }
}

/** A session that is never released must not hold the backend's memory for ever. */
const abandoned = new FinalizationRegistry<BufferStore>((store) => store.dropFrom(0));

class TfjsSession implements Session {
  private readonly values: Float32Array[] = [];
  /** Values that outlast a run. All programs share them. */
  private kept: BufferStore | undefined;
  private isReleased = false;

  constructor(private readonly graph: Graph) {}

  write(slot: number, values: Float64Array): void {
    (this.values[slot] ??= new Float32Array(values.length)).set(values);
    this.kept?.dropFrom(this.graph.inputs[slot].stage);
  }

  run(outputs: readonly Node[]): readonly Float64Array[] {
    const program = remember(programs, outputs, plan);
    const kept = this.keptOnCurrentBackend();
    const { device } = kept;
    const temporary = new BufferStore(device);
    const bufferOf = (node: Node): Buffer =>
      kept.buffers.get(node) ?? (temporary.buffers.get(node) as Buffer);
    try {
      const missing = missingFrom(kept, program, outputs);
      for (const { node, compute, isKept, lastUses } of program) {
        if (missing.has(node)) {
          const buffer = compute
            ? compute(device, operandsOf(node).map(bufferOf))
            : device.upload(this.values[(node as NodeOf<'input'>).attrs.slot]);
          (isKept ? kept : temporary).buffers.set(node, buffer);
        }
        for (const operand of lastUses) temporary.drop(operand);
      }
      return outputs.map((node) => new Float64Array(device.valuesOf(bufferOf(node))));
    } finally {
      temporary.dropFrom(0);
      if (this.isReleased) kept.dropFrom(0);
    }
  }

  release(): void {
    this.isReleased = true;
    this.kept?.dropFrom(0);
  }

  private keptOnCurrentBackend(): BufferStore {
    const backend = currentBackend();
    if (this.kept?.device.backend !== backend) {
      this.kept?.dropFrom(0);
      this.kept = new BufferStore(new Device(backend));
      abandoned.register(this, this.kept);
    }
    return this.kept;
  }
}

/** The nodes that must be computed for `outputs`, given those that are kept. */
function missingFrom(
  { buffers }: BufferStore,
  program: readonly Instruction[],
  outputs: readonly Node[],
): Set<Node> {
  const missing = new Set(outputs.filter((node) => !buffers.has(node)));
  for (let k = program.length - 1; k >= 0; k--) {
    const { node } = program[k];
    if (!missing.has(node)) continue;
    for (const input of operandsOf(node)) if (!buffers.has(input)) missing.add(input);
  }
  return missing;
}

export async function loadTfjsRuntime(): Promise<Runtime> {
  await loadBackend();
  return { name: 'tfjs', epsilon: 2 ** -23, open: (graph) => new TfjsSession(graph) };
}
