import type { BackendWasm } from '@tensorflow/tfjs-backend-wasm';
import * as tf from '@tensorflow/tfjs-core';
import { kernelNamed } from './load.js';

export type Buffer = tf.TensorInfo;

/** Float32 arrays on the wasm backend. Its kernels are called directly: tfjs's engine sees nothing. */
export class Device {
  constructor(readonly backend: BackendWasm) {}

  /** A flat array, not cleared. */
  allocate(size: number): Buffer {
    return this.backend.makeOutput([size], 'float32');
  }

  upload(values: ArrayLike<number>): Buffer {
    const buffer = this.allocate(values.length);
    this.valuesOf(buffer).set(values);
    return buffer;
  }

  /** A window on the backend's memory, valid until the next allocation. */
  valuesOf(buffer: Buffer): Float32Array {
    return this.backend.typedArrayFromHeap(buffer) as Float32Array;
  }

  /** The same array, to be freed once more. */
  share(buffer: Buffer): Buffer {
    this.backend.incRef(buffer.dataId);
    return buffer;
  }

  free(buffer: Buffer): void {
    // A backend that was removed has freed everything already.
    if (this.backend.wasm) this.backend.disposeData(buffer.dataId);
  }

  run(kernel: string, inputs: Record<string, Buffer>, attrs: tf.NamedAttrMap = {}): Buffer {
    const { backend } = this;
    const result = kernelNamed(kernel)({ inputs, attrs, backend }) as Buffer;
    return { ...result, shape: [tf.util.sizeFromShape(result.shape)] };
  }

  /** Passes `buffer` to `use`, and frees it. */
  consume(buffer: Buffer, use: (buffer: Buffer) => Buffer): Buffer {
    try {
      return use(buffer);
    } finally {
      this.free(buffer);
    }
  }
}
