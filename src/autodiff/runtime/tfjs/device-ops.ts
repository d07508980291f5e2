/**
 * Each primitive on the wasm backend. Where it has no kernel, or one that loses NaN or digits, the
 * op borrows the interpreter's and rounds the result.
 */

import { type ElementwiseOp, isElementwise } from '../../primitives/elementwise.js';
import { type Node, type NodeOf, operandsOf } from '../../primitives/node.js';
import { isContiguous, mergeAxes } from '../../primitives/strided.js';
import { interpretedRoutine } from '../interpreter.js';
import type { Buffer, Device } from './device.js';

/** Computes a node from its operands. The caller owns the result. */
export type DeviceOp = (device: Device, operands: readonly Buffer[]) => Buffer;

/** Positions are held in float32 like everything else. */
const LARGEST_EXACT_INDEX = 2 ** 24;

/** Left out: its sin, cos, tan and log1p lose small arguments, and its pow hides NaN. */
const KERNELS: Partial<Record<ElementwiseOp, string>> = {
  add: 'Add',
  sub: 'Sub',
  mul: 'Multiply',
  div: 'RealDiv',
  neg: 'Neg',
  abs: 'Abs',
  sqrt: 'Sqrt',
  exp: 'Exp',
  expm1: 'Expm1',
  log: 'Log',
  asin: 'Asin',
  acos: 'Acos',
  atan: 'Atan',
  atan2: 'Atan2',
  sinh: 'Sinh',
  cosh: 'Cosh',
  tanh: 'Tanh',
  asinh: 'Asinh',
  acosh: 'Acosh',
  atanh: 'Atanh',
  erf: 'Erf',
  sigmoid: 'Sigmoid',
  floor: 'Floor',
  ceil: 'Ceil',
};

const COMPARISONS: Partial<Record<ElementwiseOp, string>> = {
  less: 'Less',
  lessEqual: 'LessEqual',
  equal: 'Equal',
};

const alias: DeviceOp = (device, [x]) => device.share(x);

export function deviceOpFor(node: Node): DeviceOp {
  if (isElementwise(node)) return elementwiseOp(node);
  switch (node.op) {
    case 'constant':
      return (device) => {
        const buffer = device.allocate(node.size);
        device.valuesOf(buffer).fill(node.attrs.value);
        return buffer;
      };
    case 'custom':
      return alias;
    case 'view':
      return viewOp(node);
    case 'matmul':
      return node.attrs.strong ? unlessNaN(matmulOp(node), node) : matmulOp(node);
    case 'gather':
    case 'scatter':
    case 'argsort':
      checkIndexable(node, node.op === 'gather' ? node.inputs[0].size : node.size);
      return interpretedOp(node);
    default:
      return interpretedOp(node);
  }
}

function checkIndexable(node: Node, size: number): void {
  if (size <= LARGEST_EXACT_INDEX) return;
  throw new RangeError(
    `tf.${node.origin} indexes ${size} elements, but runtime: 'tfjs' counts exactly only to ` +
      `${LARGEST_EXACT_INDEX}. Leave out the runtime option.`,
  );
}

function kernelOp(kernel: string): DeviceOp {
  return (device, [a, b]) => device.run(kernel, b ? { a, b } : { x: a });
}

function elementwiseOp(node: NodeOf<ElementwiseOp>): DeviceOp {
  const kernel = KERNELS[node.op];
  if (kernel) return kernelOp(kernel);
  const comparison = COMPARISONS[node.op];
  if (comparison) {
    return (device, [a, b]) =>
      device.consume(device.run(comparison, { a, b }), (x) =>
        device.run('Cast', { x }, { dtype: 'float32' }),
      );
  }
  if (node.op === 'strongMul') return unlessNaN(kernelOp('Multiply'), node);
  if (node.op === 'detach') return alias;
  return node.op === 'select' ? selectOp(node.size) : interpretedOp(node);
}

/** tfjs's Select wants a bool array, and making one costs as much as this. */
function selectOp(size: number): DeviceOp {
  return (device, operands) => {
    const result = device.allocate(size);
    const [out, condition, a, b] = [result, ...operands].map((buffer) => device.valuesOf(buffer));
    for (let i = 0; i < size; i++) out[i] = condition[i] !== 0 ? a[i] : b[i];
    return result;
  };
}

/** A product in which zero wins differs from the plain one only where that is NaN. */
function unlessNaN(plain: DeviceOp, node: Node): DeviceOp {
  const careful = interpretedOp(node);
  return (device, operands) => {
    const result = plain(device, operands);
    if (!device.valuesOf(result).includes(NaN)) return result;
    device.free(result);
    return careful(device, operands);
  };
}

/** The backend's fast path takes no transposes, so those have been copied out by `view` ops. */
function matmulOp({ inputs: [left, right] }: Node): DeviceOp {
  return (device, [a, b]) =>
    device.run(
      'BatchMatMul',
      { a: { ...a, shape: [...left.shape] }, b: { ...b, shape: [...right.shape] } },
      { transposeA: false, transposeB: false },
    );
}

/** Copies within the backend's memory, since no kernel reads overlapping windows. */
function viewOp(node: NodeOf<'view'>): DeviceOp {
  // The backend caches a packed matrix by its array, so one array must not serve as two matrices.
  const mayBeMatrix = node.shape.length === 3;
  if (node.size === node.inputs[0].size && isContiguous(node.attrs.map) && !mayBeMatrix)
    return alias;
  const [{ shape, strides, offset }] = mergeAxes([node.attrs.map]);
  const length = shape.at(-1) ?? 1;
  const step = strides.at(-1) ?? 0;
  return (device, [x]) => {
    const result = device.allocate(node.size);
    const [out, source] = [device.valuesOf(result), device.valuesOf(x)];
    const index = shape.map(() => 0);
    for (let flat = 0, at = offset; flat < node.size; flat += length) {
      for (let i = 0; i < length; i++) out[flat + i] = source[at + i * step];
      for (let axis = shape.length - 2; axis >= 0; axis--) {
        at += strides[axis];
        if (++index[axis] < shape[axis]) break;
        at -= shape[axis] * strides[axis];
        index[axis] = 0;
      }
    }
    return result;
  };
}

let scratch = new WeakRef(new Float64Array(0));

/** Sums come this way too: the backend adds in float32, which loses digits over many terms. */
function interpretedOp(node: Node): DeviceOp {
  let end = node.size;
  const starts = operandsOf(node).map(({ size }) => (end += size) - size);
  const routine = interpretedRoutine(node, 0, starts);
  return (device, operands) => {
    let heap = scratch.deref();
    if (!heap || heap.length < end) scratch = new WeakRef((heap = new Float64Array(end)));
    for (let k = 0; k < operands.length; k++) heap.set(device.valuesOf(operands[k]), starts[k]);
    routine(heap);
    return device.upload(heap.subarray(0, node.size));
  };
}
