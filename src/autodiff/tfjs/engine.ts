/** The parts of tfjs's engine that trustfit reaches into, some of which its types call private. */

import * as tf from '@tensorflow/tfjs-core';

/** Below every backend that tfjs ships, whose priorities start at 1. */
export const EAGER_PRIORITY = -1000;

export type KernelInputs = Readonly<Record<string, tf.TensorInfo>>;

export interface KernelCall {
  readonly kernel: string;
  readonly inputs: KernelInputs;
  readonly attrs?: tf.NamedAttrMap;
}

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
  isTapeOn(): boolean;
  /** A gradient that is registered under `name` takes the place of `backward`. */
  addTapeNode(
    name: string,
    inputs: KernelInputs,
    outputs: tf.Tensor[],
    backward: ((dy: never, saved: tf.Tensor[]) => Record<string, () => tf.Tensor>) | undefined,
    saved: tf.Tensor[],
    attrs?: tf.NamedAttrMap,
  ): void;
}

/** There is one engine in a process, however many copies of tfjs are loaded. */
export const engine = tf.engine() as unknown as Engine;

/** What a recording replaces in the engine. */
export type Wiring = Pick<
  Engine,
  | 'backendName'
  | 'backendInstance'
  | 'pendingBackendInit'
  | 'runKernel'
  | 'runKernelFunc'
  | 'gradients'
>;

export function currentWiring(): Wiring {
  const { backendName, backendInstance, pendingBackendInit, runKernel, runKernelFunc, gradients } =
    engine;
  return { backendName, backendInstance, pendingBackendInit, runKernel, runKernelFunc, gradients };
}

/** Hides the kernels that `work` runs from the tape, as tfjs hides those within a kernel. */
export function offTape<T>(work: () => T): T {
  engine.state.kernelDepth++;
  try {
    return work();
  } finally {
    engine.state.kernelDepth--;
  }
}

/** Enters an op on the tape. `backward` gives the gradient of each input, from that of each output. */
export function addTapeEntry(
  name: string,
  inputs: readonly tf.Tensor[],
  outputs: tf.Tensor[],
  backward: (dys: tf.Tensor[]) => tf.Tensor[],
): void {
  const byPosition = <T>(list: readonly T[]): Record<string, T> =>
    Object.fromEntries(list.entries());
  const gradients = (dy: tf.Tensor | tf.Tensor[]): Record<string, () => tf.Tensor> =>
    byPosition(backward([dy].flat()).map((gradient) => () => gradient));
  engine.addTapeNode(`trustfit's ${name}`, byPosition(inputs), outputs, gradients, []);
}

/** The tensors that a registered gradient asks for. An optional input that is absent stays so. */
export function savedFor(
  { saveAllInputs, inputsToSave = [], outputsToSave = [] }: tf.GradConfig,
  inputs: KernelInputs,
  outputs: readonly tf.Tensor[],
): tf.Tensor[] {
  const names = saveAllInputs ? Object.keys(inputs) : inputsToSave;
  const saved = names.map((name) => inputs[name] as tf.Tensor);
  return [...saved, ...outputs.filter((_, k) => outputsToSave[k])];
}
