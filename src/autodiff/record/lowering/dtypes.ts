/** The dtype that tfjs gives to each kernel's result. In the graph, all are held as float64. */

import { type DataType, type TensorInfo, upcastType } from '@tensorflow/tfjs-core';
import type { Shape } from '../../primitives/strided.js';

const always = (dtype: DataType, kernels: string): [string, DataType][] =>
  kernels.split(' ').map((kernel) => [kernel, dtype]);

const FIXED = new Map([
  ...always('bool', 'Less LessEqual Greater GreaterEqual Equal NotEqual IsNan IsInf IsFinite'),
  ...always('int32', 'ArgMax ArgMin FloorDiv SearchSorted Multinomial'),
  ...always(
    'float32',
    'Mean LinSpace Exp Sigmoid Softmax LeakyRelu Prelu ResizeBilinear UnsortedSegmentSum',
  ),
]);

/** The input whose dtype the result has, where that is neither `x` nor the first. */
const SOURCE: Readonly<Record<string, string>> = {
  ScatterNd: 'updates',
  SparseToDense: 'sparseValues',
  Bincount: 'weights',
  DenseBincount: 'weights',
};

/** tfjs lets these take mixed dtypes. That of the first input could not hold the result. */
const JOINING = new Set(['Concat', 'Pack', 'Einsum', 'FusedBatchNorm', 'Dilation2D']);

const COUNTING = new Set(['Sum', 'Prod', 'Cumsum', 'Cumprod']);

/** These can make a fraction from integers, which an int32 result then drops. */
export const FRACTIONAL = new Set(
  (
    'Pow Reciprocal Log1p Expm1 Atan2 Asin Acos Atan Sinh Cosh Asinh Acosh Atanh Softplus Selu ' +
    'Step ClipByValue Fill Range PadV2 OneHot'
  ).split(' '),
);

export function checkNumeric(dtype: DataType): void {
  if (dtype !== 'string') return;
  throw new Error('trustfit does not support tensors of dtype string. Use float32, int32 or bool.');
}

/** The shape of the node that stands for a tensor. A complex number takes two elements. */
export function storedShape({ shape, dtype }: { shape: Shape; dtype: DataType }): Shape {
  return dtype === 'complex64' ? [...shape, 2] : shape;
}

export function resultType(
  kernel: string,
  inputs: Readonly<Record<string, TensorInfo>>,
  attrs: { readonly dtype?: DataType } | undefined,
  output: number,
): DataType {
  const fixed = attrs?.dtype ?? FIXED.get(kernel);
  if (fixed) return fixed;
  if (JOINING.has(kernel))
    return Object.values(inputs)
      .flatMap((input) => input?.dtype ?? [])
      .reduce(upcastType);
  if (kernel === 'Select') return upcastType(inputs.t.dtype, inputs.e.dtype);
  // The second result of these is a list of positions.
  if (output === 1 && ['TopK', 'Unique', 'MaxPoolWithArgmax'].includes(kernel)) return 'int32';
  const source = inputs[SOURCE[kernel] ?? 'x'] ?? inputs.a ?? Object.values(inputs)[0];
  const dtype = source?.dtype ?? 'float32';
  return dtype === 'bool' && COUNTING.has(kernel) ? 'int32' : dtype;
}
