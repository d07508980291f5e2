/** Reads numbers in any accepted form into one flat float64 array, and writes them back out. */

import { Tensor } from '@tensorflow/tfjs-core';
import { type Shape, sizeOf } from '../../autodiff/index.js';
import { describeValue } from '../../optimizer/problem/arguments.js';
import type { Shaped, TypedArray } from './types.js';

/** Row-major values. A missing cell is NaN. `values` may be the caller's array: never write to it. */
export interface NumericArray {
  readonly values: Float64Array;
  readonly shape: Shape;
  /** That of the tensor that it came from, unless it held floats. */
  readonly dtype?: 'int32' | 'bool';
}

/** Turns anything but a number into one, or gives `undefined` if it has no such meaning. */
export type CellReader = (cell: unknown) => number | undefined;

const DECIMAL = /^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|Infinity)$/i;
const MISSING_TEXT = ['', 'NaN', 'nan', 'NA'];

/** Reads the cells that CSV and JSON parsers give. `Number` alone would turn an empty one into 0. */
export const readCell: CellReader = (cell) => {
  if (cell === null || cell === undefined) return NaN;
  if (typeof cell === 'boolean' || typeof cell === 'bigint') return Number(cell);
  if (typeof cell !== 'string') return undefined;
  const text = cell.trim();
  if (DECIMAL.test(text)) return Number(text);
  return MISSING_TEXT.includes(text) ? NaN : undefined;
};

export function isTypedArray(value: unknown): value is TypedArray {
  return ArrayBuffer.isView(value) && !(value instanceof DataView);
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || isTypedArray(value);
}

function isShaped(value: unknown): value is Shaped {
  const { values, shape } = (value ?? {}) as Partial<Shaped>;
  return isList(values) && Array.isArray(shape) && Object.keys(value as object).length === 2;
}

/** Whether `value` names several arrays, rather than being one. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null || isList(value)) return false;
  return !(
    value instanceof Tensor ||
    isShaped(value) ||
    Symbol.iterator in value ||
    'then' in value
  );
}

export function describeShape(shape: Shape): string {
  return `[${shape.join(', ')}]`;
}

/** The indices of a flat position, as "[2][0]". */
export function describeIndex(position: number, shape: Shape): string {
  let text = '';
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    text = `[${position % shape[axis]}]${text}`;
    position = Math.floor(position / shape[axis]);
  }
  return text;
}

/** " in row 3", for the row that holds a flat position. */
export function describeRow(position: number, shape: Shape): string {
  if (shape.length === 0) return '';
  const row = Math.floor(position / sizeOf(shape.slice(1)));
  const within = shape.length > 1 ? `, at ${describeIndex(position, shape)}` : '';
  return ` in row ${row} (counting from 0)${within}`;
}

/** `label` begins each error message. A Float64Array is not copied. */
export function readArray(input: unknown, label: string, readOther?: CellReader): NumericArray {
  if (input instanceof Float64Array) return { values: input, shape: [input.length] };
  if (input instanceof Tensor) return readTensor(input, label);
  if (isShaped(input)) return readShaped(input, label, readOther);
  const shape = shapeOf(input);
  const values = new Float64Array(sizeOf(shape));
  let position = 0;

  const convert = (cell: unknown, at: number): number => {
    const value =
      cell instanceof Tensor && cell.rank === 0 ? cell.dataSync()[0] : readOther?.(cell);
    if (value !== undefined) return value;
    const found = typeof cell === 'string' ? `the text '${cell}'` : describeValue(cell);
    throw new TypeError(
      `${label} has ${found}${describeRow(at, shape)}, where a number belongs. ` +
        'Give numbers, in nested arrays, typed arrays or tensors.',
    );
  };
  const copy = (part: unknown, axis: number): void => {
    const list = part instanceof Tensor ? part.arraySync() : part;
    if (!isList(list) || list.length !== shape[axis]) {
      const found = isList(list) ? `length ${list.length}` : describeValue(list);
      throw new RangeError(
        `${label} has ${found}${describeRow(position, shape)}, where an array of length ` +
          `${shape[axis]} belongs. Give all its rows the same length.`,
      );
    }
    if (axis < shape.length - 1) {
      for (let i = 0; i < list.length; i++) copy(list[i], axis + 1);
      return;
    }
    const first = position;
    for (let i = 0; i < list.length; i++) {
      const cell = list[i];
      values[first + i] = typeof cell === 'number' ? cell : convert(cell, first + i);
    }
    position += list.length;
  };

  if (shape.length > 0) copy(input, 0);
  else values[0] = typeof input === 'number' ? input : convert(input, 0);
  return { values, shape };
}

function shapeOf(input: unknown): Shape {
  const shape: number[] = [];
  for (; isList(input); input = input[0]) shape.push(input.length);
  return input instanceof Tensor ? [...shape, ...input.shape] : shape;
}

function readTensor(tensor: Tensor, label: string): NumericArray {
  if (tensor.isDisposed) {
    throw new TypeError(`${label} is a disposed tensor. Dispose of it after the call, not before.`);
  }
  if (tensor.dtype === 'string' || tensor.dtype === 'complex64') {
    throw new TypeError(`${label} is a tensor of dtype ${tensor.dtype}. Give real numbers.`);
  }
  const dtype = tensor.dtype === 'float32' ? undefined : tensor.dtype;
  return { values: new Float64Array(tensor.dataSync()), shape: [...tensor.shape], dtype };
}

function readShaped(input: Shaped, label: string, readOther?: CellReader): NumericArray {
  const { values } = readArray(input.values, label, readOther);
  const shape = [...input.shape];
  if (shape.every((n) => Number.isInteger(n) && n >= 0) && sizeOf(shape) === values.length) {
    return { values, shape };
  }
  throw new RangeError(
    `${label} has ${values.length} values, which do not fill the shape ${describeShape(shape)}. ` +
      'Give whole numbers whose product is the number of values.',
  );
}

/** The first position from `from` on that holds NaN or an infinity, or -1. */
export function findNonFinite(values: Float64Array, from = 0): number {
  for (let i = from; i < values.length; i++) if (values[i] * 0 !== 0) return i;
  return -1;
}

/** The elements from `offset` on, as nested arrays of `shape`. */
export function nest(flat: ArrayLike<unknown>, shape: Shape, offset = 0): unknown {
  if (shape.length === 0) return flat[offset];
  const inner = shape.slice(1);
  const stride = sizeOf(inner);
  const nested = new Array<unknown>(shape[0]);
  for (let i = 0; i < nested.length; i++) {
    nested[i] = inner.length === 0 ? flat[offset + i] : nest(flat, inner, offset + i * stride);
  }
  return nested;
}
