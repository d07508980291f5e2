/** Code that cannot be recorded runs on tfjs's own backend, in float32, as a `foreign` node. */

import * as tf from '@tensorflow/tfjs-core';
import { join } from '../../linalg/vector.js';
import { callForeign } from '../primitives/foreign.js';
import type { ForeignFunction } from '../primitives/foreign-derivatives.js';
import { dependencies, type Node } from '../primitives/node.js';
import { sameShape, type Shape, sizeOf } from '../primitives/strided.js';
import { engine, type KernelCall, offTape } from '../tfjs/engine.js';
import { toTypedArray } from './backend.js';
import { checkNumeric, storedShape } from './lowering/dtypes.js';
import type { TypedNode } from './lowering/lowering.js';
import { activeRecorder, type Recorder } from './recorder.js';
import { separated } from './rules.js';

/** A tensor without its values, so that a cached graph holds on to none. */
interface TensorType {
  readonly shape: Shape;
  readonly dtype: tf.DataType;
}

type Compute = (tensors: tf.Tensor[]) => tf.Tensor[];

export const typeOf = ({ shape, dtype }: TensorType): TensorType => ({ shape, dtype });

/** Runs a kernel that has no lowering. It runs once now, which shows what it returns. */
export function recordEagerKernel(recorder: Recorder, call: KernelCall): TypedNode | TypedNode[] {
  const { kernel, attrs } = call;
  const tensors: tf.TensorInfo[] = [];
  const layout = mapLeaves(call.inputs, (tensor) => tensors.push(tensor as tf.TensorInfo) - 1);
  const operands = tensors.map((tensor) => recorder.nodeOf(tensor));
  const { origin } = recorder.graph;
  recorder.eagerKernels.add(kernel);
  if (kernel === 'FFT' || kernel === 'IFFT') {
    // Before any complex input is made, for which such a backend lacks the kernels too.
    offTape(() => recorder.stepOutside(() => requireKernel(kernel, origin)));
    const transform = fourier(kernel, tensors[0].shape, origin);
    return { node: callForeign(recorder.graph, transform, operands), dtype: 'complex64' };
  }

  let isList = false;
  const compute: Compute = (given) => {
    const inputs = mapLeaves(layout, (position) => given[position as number]);
    const result = runOnBackend(kernel, inputs as KernelCall['inputs'], attrs, origin);
    isList = Array.isArray(result);
    return [result].flat();
  };
  const samples = operands.map((operand) => recorder.sampleOf(operand));
  const { types } = runEagerly(compute, tensors, samples);
  const nodes = callEagerly(
    recorder,
    call,
    kernel + JSON.stringify(layout),
    compute,
    tensors,
    types,
  );
  const outputs = types.map(({ dtype }, k) => {
    const isSmooth = dtype === 'float32' || dtype === 'complex64';
    return { node: isSmooth ? nodes[k] : recorder.graph.apply('detach', nodes[k]), dtype };
  });
  return isList ? outputs : outputs[0];
}

/** A kernel's inputs are a list or a record, whose entries may be lists, or absent. */
function mapLeaves(inputs: object, map: (leaf: unknown) => unknown): object {
  const convert = (entry: unknown): unknown =>
    Array.isArray(entry)
      ? entry.map(convert)
      : entry === undefined || entry === null
        ? entry
        : map(entry);
  if (Array.isArray(inputs)) return inputs.map(convert);
  return Object.fromEntries(Object.entries(inputs).map(([name, entry]) => [name, convert(entry)]));
}

/** Nodes for the results of `compute`, which have the given types. `role` tells it from others of `call`. */
export function callEagerly(
  recorder: Recorder,
  { kernel, attrs }: KernelCall,
  role: string,
  compute: Compute,
  tensors: readonly tf.TensorInfo[],
  results: readonly TensorType[],
): Node[] {
  const { graph, cotangents } = recorder;
  const operands = tensors.map((tensor) => recorder.nodeOf(tensor));
  const types = tensors.map(typeOf);
  const shapes = results.map(storedShape);
  // A gradient rule is linear in its cotangent.
  const isCotangent = (k: number): boolean =>
    cotangents.size > 0 && dependencies([operands[k]]).some((node) => cotangents.has(node));
  const fn = foreignFunction(kernel, compute, types, results, {
    key: `${role} ${describeAttributes(attrs)} ${JSON.stringify([types, results])}`,
    linear: [...operands.keys()].filter(isCotangent),
  });
  recorder.eagerKernels.add(kernel);
  return separated(graph, callForeign(graph, fn, operands), shapes);
}

function foreignFunction(
  name: string,
  compute: Compute,
  given: readonly TensorType[],
  expected: readonly TensorType[],
  { key, linear }: Pick<ForeignFunction, 'key' | 'linear'>,
): ForeignFunction {
  const size = expected.reduce((total, type) => total + sizeOf(storedShape(type)), 0);
  const describe = (types: readonly TensorType[]): string =>
    types.map(({ shape }) => `[${shape.join(', ')}]`).join(', ');
  const run = (operands: readonly Float64Array[]): Float64Array => {
    const { types, values } = runEagerly(compute, given, operands);
    if (
      types.length !== expected.length ||
      types.some((t, k) => !sameShape(t.shape, expected[k].shape))
    ) {
      throw new Error(
        `The kernel ${name}, or its gradient, returned the shape ${describe(types)} where ` +
          `${describe(expected)} was needed. Shapes must be the same at every point.`,
      );
    }
    const out = new Float64Array(size);
    join(values, out);
    return out;
  };
  return { name, key, linear, shape: [size], run };
}

/**
 * The transform of each row of a complex matrix. tfjs has no gradient for it, but it is linear, and as
 * a real map its transpose is n times its inverse.
 */
function fourier(kernel: 'FFT' | 'IFFT', shape: Shape, origin: string, scale = 1): ForeignFunction {
  const type = { shape, dtype: 'complex64' } as const;
  const length = shape[shape.length - 1];
  const compute: Compute = ([input]) => [runOnBackend(kernel, { input }, {}, origin) as tf.Tensor];
  return {
    name: kernel,
    key: `${scale} ${kernel}`,
    shape: storedShape(type),
    linear: [0],
    run: (operands) => runEagerly(compute, [type], operands).values[0].map((v) => scale * v),
    transposed: () =>
      kernel === 'FFT'
        ? fourier('IFFT', shape, origin, scale * length)
        : fourier('FFT', shape, origin, scale / length),
  };
}

function runOnBackend(
  kernel: string,
  inputs: KernelCall['inputs'],
  attrs: KernelCall['attrs'],
  origin: string,
): tf.Tensor | tf.Tensor[] {
  requireKernel(kernel, origin);
  return engine.runKernel(kernel, inputs, attrs);
}

function requireKernel(kernel: string, origin: string): void {
  // This makes tfjs choose a backend, if it has none yet.
  tf.backend();
  if (tf.getKernel(kernel, tf.getBackend())) return;
  throw new Error(
    `trustfit does not support tf.${origin} (kernel ${kernel}) itself, and tfjs's backend ` +
      `'${tf.getBackend()}' does not have that kernel. Register it, import a backend that has it, ` +
      'such as @tensorflow/tfjs-backend-cpu, or write the function with supported ops.',
  );
}

function runEagerly(
  compute: Compute,
  types: readonly TensorType[],
  operands: readonly Float64Array[],
): { types: TensorType[]; values: Float64Array[] } {
  const work = (): ReturnType<typeof runEagerly> => {
    engine.startScope();
    try {
      const results = compute(types.map((type, k) => upload(type, operands[k])));
      for (const { dtype } of results) checkNumeric(dtype);
      const values = results.map((result) => new Float64Array(result.dataSync()));
      return { types: results.map(typeOf), values };
    } finally {
      engine.endScope();
    }
  };
  return offTape(() => activeRecorder()?.stepOutside(work) ?? work());
}

function upload({ shape, dtype }: TensorType, values: Float64Array): tf.Tensor {
  if (dtype !== 'complex64') return tf.tensor(toTypedArray(values, dtype), [...shape], dtype);
  const part = (first: number): tf.Tensor =>
    upload(
      { shape, dtype: 'float32' },
      values.filter((_, i) => i % 2 === first),
    );
  return tf.complex(part(0), part(1));
}

let opaqueAttributes = 0;

/** Equal only for equal attributes. One that is not plain data, such as a function, equals nothing. */
function describeAttributes(attrs: unknown): string {
  if (typeof attrs === 'string') return JSON.stringify(attrs);
  if (Object(attrs) !== attrs) return String(attrs);
  if (!Array.isArray(attrs) && attrs?.constructor !== Object) return `#${opaqueAttributes++}`;
  const entries = Object.entries(attrs as object);
  return `{${entries.map(([name, value]) => `${name}:${describeAttributes(value)}`).join()}}`;
}
