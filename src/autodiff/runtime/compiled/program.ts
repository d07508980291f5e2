/** Compiles a list of outputs to a WebAssembly module with one entry point for each stage. */

import { type Node, Stage } from '../../graph/node.js';
import { sizeOf } from '../../graph/strided.js';
import { checkHeapSize } from '../arena.js';
import { absorbRows } from '../householder.js';
import { kernelFor } from '../kernels.js';
import { ELEMENT_BYTES, streamOf, type Tile } from './cursor.js';
import { importsFor } from './elementwise.js';
import { emitFusedKernel } from './fused-kernel.js';
import { emitGram } from './gram-kernel.js';
import { emitMatmul } from './matmul-kernel.js';
import { type Kernel, schedule } from './schedule.js';
import { assignStorage, type Fill, type Slot, type Storage, type TiledPass } from './storage.js';
import { isAccess, listTasks, rowsOf } from './tasks.js';
import { type Bytes, call, f64x2, i32, memory, Type } from './wasm/instructions.js';
import { type Code, ModuleBuilder, type Signature } from './wasm/module.js';

/** Work that the module hands back to JavaScript, given the first row of the tile. */
export type HostStep = (heap: Float64Array, first: number) => void;

export interface Program {
  readonly module: WebAssembly.Module;
  /** The name of each stage's export, if the stage has work. */
  readonly entries: readonly (string | undefined)[];
  readonly hostSteps: readonly HostStep[];
  /** Where each output starts. */
  readonly outputs: readonly number[];
  /** The first element of the heap that it does not use. */
  readonly end: number;
}

const PROCEDURE: Signature = { parameters: [], results: [] };
const TILE_KERNEL: Signature = { parameters: [Type.i32], results: [] };
/** Short passes share a function up to this size. */
const FUNCTION_BYTES = 4096;
const FILLED_BY_STORES_UP_TO = 32;

/** The program uses the heap from `start` on, apart from its inputs. */
export function compile(
  outputs: readonly Node[],
  inputs: ReadonlyMap<Node, Slot>,
  start: number,
): Program {
  const { tasks, outputs: results } = listTasks(outputs);
  const passes = Object.values(Stage).map((stage) =>
    schedule(tasks.filter((task) => task.stage === stage)),
  );
  const [storage, end] = assignStorage(passes, results, inputs, start);
  checkHeapSize(end);

  const ops = new Set(tasks.flatMap(({ action }) => (action.kind === 'map' ? action.op : [])));
  const imports = importsFor(ops).set('host', { parameters: [Type.i32, Type.i32], results: [] });
  const emitter = new Emitter(new ModuleBuilder(imports), storage);
  const entries = storage.stages.map((passes, stage) =>
    passes.length > 0 ? emitter.stage(`stage${stage}`, passes) : undefined,
  );
  return {
    module: new WebAssembly.Module(emitter.module.encode()),
    entries,
    hostSteps: emitter.hostSteps,
    outputs: results.map(({ array, offset }) => (storage.slots.get(array) as Slot).start + offset),
    end,
  };
}

class Emitter {
  readonly hostSteps: HostStep[] = [];

  constructor(
    readonly module: ModuleBuilder,
    private readonly storage: Storage,
  ) {}

  stage(name: string, passes: readonly TiledPass[]): string {
    const [index, entry] = this.module.declare(PROCEDURE);
    this.module.export(name, index);
    let part: Code | undefined;
    const room = (): Code => {
      if (part && part.bytes.length < FUNCTION_BYTES) return part;
      const [partIndex, code] = this.module.declare(PROCEDURE);
      entry.emit(call(partIndex));
      return (part = code);
    };
    for (const pass of passes) {
      for (const fill of pass.fills) if (!fill.slot.perTile) emitFill(room(), fill);
      if (pass.tile < pass.rows) this.tiles(room(), pass);
      else
        for (const kernel of pass.kernels) this.kernel(room(), kernel, { rows: rowsOf(kernel[0]) });
    }
    return name;
  }

  /**
   * Each kernel is a function, called once for each tile: an engine swaps in optimised code only
   * between calls. A short last tile has its own copy, so that all loop counts are constants.
   */
  private tiles(code: Code, { kernels, rows, tile, fills }: TiledPass): void {
    const emitTile = (first: Bytes, count: number): void => {
      for (const fill of fills) if (fill.slot.perTile) emitFill(code, fill);
      for (const kernel of kernels) {
        const scale = rowsOf(kernel[0]) / rows;
        const [index, body] = this.module.declare(TILE_KERNEL);
        this.kernel(body, kernel, { rows: count * scale, first: body.parameter(0) });
        code.emit(call(index, i32.mul(first, i32.const(scale))));
      }
    };
    const rest = rows % tile;
    const first = code.keep(i32.const(0), Type.i32);
    code.doWhile(() => {
      emitTile(first, tile);
      code.set(first, i32.add(first, i32.const(tile)));
      return i32.ne(first, i32.const(rows - rest));
    });
    if (rest > 0) emitTile(first, rest);
  }

  private kernel(code: Code, kernel: Kernel, tile: Tile): void {
    const { storage } = this;
    const [task] = kernel;
    const { action } = task;
    if (action.kind === 'matmul') return emitMatmul(code, task, action.axes, storage, tile);
    if (action.kind === 'gram') return emitGram(code, task, storage, tile);
    if (action.kind === 'map' || action.kind === 'piece') {
      return emitFusedKernel(code, kernel, storage, tile);
    }
    const streams = task.reads.filter(isAccess).map((walk) => streamOf(walk, storage.slots, tile));
    const out = (storage.slots.get(task.write.array) as Slot).start;
    const length = sizeOf(streams[0].shape);
    const step: HostStep =
      action.kind === 'qr'
        ? (heap, first) => {
            const columns = streams.map(({ offset, rowStep }) => offset + first * rowStep);
            absorbRows(heap, out, columns, length);
          }
        : kernelFor(
            task.write.array,
            out,
            streams.map(({ offset }) => offset),
          );
    const index = i32.const(this.hostSteps.push(step) - 1);
    code.emit(call(this.module.imported('host'), index, tile.first ?? i32.const(0)));
  }
}

function emitFill(code: Code, { slot: { start, size }, value }: Fill): void {
  const offset = start * ELEMENT_BYTES;
  if (value === 0 && size > FILLED_BY_STORES_UP_TO) {
    return code.emit(memory.zero(offset, size * ELEMENT_BYTES));
  }
  // Slots have even sizes, so the last pair stays inside.
  const pointer = code.keep(i32.const(0), Type.i32);
  code.doWhile(() => {
    code.emit(memory.storePair({ pointer, offset }, f64x2.const(value)));
    code.set(pointer, i32.add(pointer, i32.const(2 * ELEMENT_BYTES)));
    return i32.ne(pointer, i32.const((size + (size & 1)) * ELEMENT_BYTES));
  });
}
