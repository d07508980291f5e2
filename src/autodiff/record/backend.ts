import * as tf from '@tensorflow/tfjs-core';
import { engine } from '../tfjs/engine.js';

export function toTypedArray(values: Float64Array, dtype: tf.DataType): tf.TypedArray {
  if (dtype === 'int32') return new Int32Array(values);
  return dtype === 'bool' ? new Uint8Array(values) : new Float32Array(values);
}

/** What a tensor's `dataId` points to. Each backend adds its contents. */
export interface Counted {
  references: number;
}

/** The bookkeeping that tfjs asks of a backend, for one whose data lives in the ids themselves. */
export abstract class CountingBackend extends tf.KernelBackend {
  private liveCount = 0;

  /** Counts a new id. */
  protected admit<Id extends Counted>(id: Id): Id {
    this.liveCount++;
    return id;
  }

  override refCount(id: Counted): number {
    return id.references;
  }

  override incRef(id: Counted): void {
    // tfjs asks the active backend, even for a variable that starts from another one's tensor.
    const { backend } = engine.state.tensorInfo.get(id) ?? { backend: this };
    if (backend === this) id.references++;
    else backend.incRef(id);
  }

  override disposeData(id: Counted, force = false): boolean {
    if (--id.references > 0 && !force) return false;
    this.liveCount--;
    return true;
  }

  override numDataIds(): number {
    return this.liveCount;
  }

  override async read(id: Counted): Promise<tf.backend_util.BackendValues> {
    return this.readSync(id);
  }

  override async time(work: () => void): Promise<tf.BackendTimingInfo> {
    const start = tf.util.now();
    work();
    return { kernelMs: tf.util.now() - start };
  }

  override memory(): { unreliable: boolean } {
    return { unreliable: false };
  }

  /** Layers take their epsilon from this, so it must match what the model was trained with. */
  override floatPrecision(): 32 {
    return 32;
  }

  override dispose(): void {}
}
