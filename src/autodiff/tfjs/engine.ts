/** The parts of tfjs's engine that trustfit reaches into, some of which its types call private. */

import * as tf from '@tensorflow/tfjs-core';

/** Below every backend that tfjs ships, whose priorities start at 1. */
export const EAGER_PRIORITY = -1000;

export type KernelInputs = Readonly<Record<string, tf.TensorInfo>>;

type PublicEngine = ReturnType<typeof tf.engine>;

/** How `tf.customGrad` hands its function to the engine. */
export interface CustomKernel {
  readonly inputs: Readonly<Record<string, tf.Tensor>>;
  forwardFunc(backend: tf.KernelBackend, save: (tensors: tf.Tensor[]) => void): tf.Tensor;
  backwardsFunc(dy: tf.Tensor, saved: tf.Tensor[]): Record<string, () => tf.Tensor>;
}

interface Engine extends Omit<PublicEngine, 'backendName' | 'runKernel'> {
  backendName: string | null;
  backendInstance: tf.KernelBackend | null;
  pendingBackendInit: Promise<boolean> | null;
  runKernel(kernel: string, inputs: KernelInputs, attrs?: tf.NamedAttrMap): tf.Tensor | tf.Tensor[];
  runKernelFunc(kernel: CustomKernel): tf.Tensor;
}

/** There is one engine in a process, however many copies of tfjs are loaded. */
export const engine = tf.engine() as unknown as Engine;
