/** Kernels that create arrays, or move elements by a rule that is known when recording. */

import * as tf from '@tensorflow/tfjs-core';
import type { Graph } from '../../graph/graph.js';
import {
  concat,
  embed,
  iota,
  reshape,
  reverse,
  slice,
  transpose,
} from '../../primitives/arrays.js';
import type { Node } from '../../primitives/node.js';
import { broadcastShapes, rowMajorStrides, type Shape } from '../../primitives/strided.js';
import type { Lowerings } from './lowering.js';

type Paddings = readonly (readonly number[])[];

/** tfjs's helpers ask for mutable shapes, but leave them alone. */
const shapeOf = (x: Node): number[] => x.shape as number[];

export function axesOf(x: Node, axis: number | number[]): number[] {
  return tf.util.parseAxisParam(axis, shapeOf(x));
}

export function sliceAxis(graph: Graph, x: Node, axis: number, from: number, length: number): Node {
  const begin = x.shape.map((_, other) => (other === axis ? from : 0));
  return slice(graph, x, begin, x.shape.with(axis, length));
}

export function pad(graph: Graph, x: Node, paddings: Paddings, value = 0): Node {
  const begin = paddings.map(([before]) => before);
  const shape = paddings.map(([before, after], axis) => before + x.shape[axis] + after);
  const padded = embed(graph, x, begin, shape);
  if (value === 0 || padded === x) return padded;
  const inside = embed(graph, graph.constant(1, x.shape), begin, shape);
  return graph.apply('select', inside, padded, value);
}

function mirrorPad(graph: Graph, x: Node, { paddings, mode }: tf.MirrorPadAttrs): Node {
  const skip = mode === 'reflect' ? 1 : 0;
  return paddings.reduce((middle, [before, after], axis) => {
    const head = sliceAxis(graph, middle, axis, skip, before);
    const tail = sliceAxis(graph, middle, axis, middle.shape[axis] - skip - after, after);
    return concat(
      graph,
      [reverse(graph, head, [axis]), middle, reverse(graph, tail, [axis])],
      axis,
    );
  }, x);
}

function expandDims(graph: Graph, x: Node, axis: number): Node {
  const position = axis < 0 ? axis + x.shape.length + 1 : axis;
  tf.util.assert(position >= 0, () => `Axis ${axis} is out of range for rank ${x.shape.length}.`);
  return reshape(graph, x, x.shape.toSpliced(position, 0, 1));
}

function checkedConcat(graph: Graph, parts: readonly Node[], axis: number): Node {
  const [position] = axesOf(parts[0], axis);
  tf.backend_util.assertParamsConsistent(parts.map(shapeOf), position);
  return concat(graph, parts, position);
}

function tile(graph: Graph, x: Node, { reps }: tf.TileAttrs): Node {
  const repeated = graph.view(x, {
    shape: x.shape.flatMap((extent, axis) => [reps[axis], extent]),
    strides: rowMajorStrides(x.shape).flatMap((stride) => [0, stride]),
    offset: 0,
  });
  const shape = x.shape.map((extent, axis) => extent * reps[axis]);
  return reshape(graph, repeated, shape);
}

function stridedSlice(graph: Graph, x: Node, attrs: tf.StridedSliceAttrs): Node {
  const { finalShape, begin, end, strides } = tf.slice_util.sliceInfo(
    shapeOf(x),
    attrs.begin,
    attrs.end,
    attrs.strides,
    attrs.beginMask,
    attrs.endMask,
    attrs.ellipsisMask,
    attrs.newAxisMask,
    attrs.shrinkAxisMask,
  );
  const counts = begin.map((from, axis) => Math.ceil((end[axis] - from) / strides[axis]));
  const block = slice(
    graph,
    x,
    begin,
    counts.map((n) => Math.max(n, 0)),
    strides,
  );
  return reshape(graph, block, finalShape);
}

function permuteBlocks(graph: Graph, x: Node, split: Shape, order: number[], merged: Shape): Node {
  return reshape(graph, transpose(graph, reshape(graph, x, split), order), merged);
}

function spaceToBatch(graph: Graph, x: Node, attrs: tf.SpaceToBatchNDAttrs): Node {
  const { getPermuted, getReshaped, getReshapedPermuted } = tf.backend_util;
  const { blockShape } = attrs;
  const blockSize = tf.util.sizeFromShape(blockShape);
  const paddings = x.shape.map((_, axis) => attrs.paddings[axis - 1] ?? [0, 0]);
  const padded = pad(graph, x, paddings);
  const split = getReshaped(shapeOf(padded), blockShape, blockSize, false);
  const order = getPermuted(split.length, blockShape.length, false);
  const merged = getReshapedPermuted(shapeOf(padded), blockShape, blockSize, false);
  return permuteBlocks(graph, padded, split, order, merged);
}

function batchToSpace(graph: Graph, x: Node, { blockShape, crops }: tf.BatchToSpaceNDAttrs): Node {
  const { getPermuted, getReshaped, getReshapedPermuted } = tf.backend_util;
  const blockSize = tf.util.sizeFromShape(blockShape);
  const split = getReshaped(shapeOf(x), blockShape, blockSize);
  const merged = getReshapedPermuted(shapeOf(x), blockShape, blockSize);
  const whole = permuteBlocks(
    graph,
    x,
    split,
    getPermuted(split.length, blockShape.length),
    merged,
  );
  const margins = merged.map((_, axis) => crops[axis - 1] ?? [0, 0]);
  const begin = margins.map(([before]) => before);
  const shape = margins.map(([before, after], axis) => merged[axis] - before - after);
  return slice(graph, whole, begin, shape);
}

function depthToSpace(graph: Graph, x: Node, attrs: tf.DepthToSpaceAttrs): Node {
  const { blockSize: n, dataFormat } = attrs;
  if (dataFormat === 'NCHW') {
    const [batch, channels, height, width] = x.shape;
    const split = [batch, n, n, channels / n ** 2, height, width];
    const merged = [batch, channels / n ** 2, height * n, width * n];
    return permuteBlocks(graph, x, split, [0, 3, 4, 1, 5, 2], merged);
  }
  const [batch, height, width, channels] = x.shape;
  const split = [batch, height, width, n, n, channels / n ** 2];
  const merged = [batch, height * n, width * n, channels / n ** 2];
  return permuteBlocks(graph, x, split, [0, 1, 3, 2, 4, 5], merged);
}

function progression(graph: Graph, start: number, step: number, length: number): Node {
  return graph.apply('add', start, graph.apply('mul', step, iota(graph, [length])));
}

/** The last point is the end itself. A multiple of the step may pass it, and leave a domain. */
function linSpace(graph: Graph, { start, stop, num }: tf.LinSpaceAttrs): Node {
  if (num === 1) return graph.constant(start, [1]);
  const isInner = graph.apply('less', iota(graph, [num]), num - 1);
  const points = progression(graph, start, (stop - start) / (num - 1), num);
  return graph.apply('select', isInner, points, stop);
}

function range(graph: Graph, { start, stop, step }: tf.RangeAttrs): Node {
  if ((start < stop && step < 0) || (stop < start && step > 1)) return graph.constant(0, [0]);
  const length = Math.abs(Math.ceil((stop - start) / step));
  // tfjs reads the default step as -1 when the range descends.
  return progression(graph, start, stop < start && step === 1 ? -1 : step, length);
}

export const shapeLowerings = {
  Fill: (graph, _, { shape, value }: tf.FillAttrs) => graph.constant(Number(value), [...shape]),
  ZerosLike: (graph, { x }) => graph.constant(0, x.shape),
  OnesLike: (graph, { x }) => graph.constant(1, x.shape),
  Range: (graph, _, attrs: tf.RangeAttrs) => range(graph, attrs),
  LinSpace: (graph, _, attrs: tf.LinSpaceAttrs) => linSpace(graph, attrs),

  BroadcastArgs: (_, { s0, s1 }, __, context) => {
    const shape = broadcastShapes([...context.valuesOf(s0)], [...context.valuesOf(s1)]);
    return context.literal(new Float64Array(shape), [shape.length]);
  },
  Reshape: (graph, { x }, { shape }: tf.ReshapeAttrs) =>
    reshape(graph, x, [...tf.util.inferFromImplicitShape(shape, x.size)]),
  ExpandDims: (graph, { input }, { dim }: tf.ExpandDimsAttrs) => expandDims(graph, input, dim),
  Transpose: (graph, { x }, { perm }: tf.TransposeAttrs) => transpose(graph, x, perm),
  Reverse: (graph, { x }, { dims }: tf.ReverseAttrs) => reverse(graph, x, axesOf(x, dims)),
  Tile: (graph, { x }, attrs: tf.TileAttrs) => tile(graph, x, attrs),
  Slice: (graph, { x }, attrs: tf.SliceAttrs) => {
    const info = x as unknown as tf.TensorInfo;
    const [begin, size] = tf.slice_util.parseSliceParams(info, attrs.begin, attrs.size);
    tf.slice_util.assertParamsValid(info, begin, size);
    return slice(graph, x, begin, [...size]);
  },
  StridedSlice: (graph, { x }, attrs: tf.StridedSliceAttrs) => stridedSlice(graph, x, attrs),
  SplitV: (graph, { x }, attrs: tf.SplitVAttrs) => {
    const [axis] = axesOf(x, attrs.axis);
    const { numOrSizeSplits: splits } = attrs;
    const copy = Array.isArray(splits) ? [...splits] : splits;
    let end = 0;
    return tf.backend_util
      .prepareSplitSize(x as unknown as tf.TensorInfo, copy, axis)
      .map((length) => sliceAxis(graph, x, axis, (end += length) - length, length));
  },
  Unpack: (graph, { value }, attrs: tf.UnpackAttrs) => {
    const [axis] = axesOf(value, attrs.axis);
    const all = rowMajorStrides(value.shape);
    const [shape, strides] = [value.shape.toSpliced(axis, 1), all.toSpliced(axis, 1)];
    return Array.from({ length: value.shape[axis] }, (_, index) =>
      graph.view(value, { shape, strides, offset: index * all[axis] }),
    );
  },
  Concat: (graph, parts, { axis }: tf.ConcatAttrs) =>
    checkedConcat(graph, Object.values(parts), axis),
  Pack: (graph, parts, { axis }: tf.PackAttrs) => {
    const layers = Object.values(parts).map((part) => {
      tf.util.assertShapesMatch(shapeOf(parts[0]), shapeOf(part), 'Error in stack:');
      return expandDims(graph, part, axis);
    });
    return concat(graph, layers, axesOf(layers[0], axis)[0]);
  },
  PadV2: (graph, { x }, { paddings, constantValue }: tf.PadV2Attrs) => {
    tf.util.assert(
      paddings.length === x.shape.length && paddings.flat().every((amount) => amount >= 0),
      () =>
        `tf.pad got the paddings ${JSON.stringify(paddings)} for a tensor of rank ` +
        `${x.shape.length}. Give one pair of non-negative amounts for each axis.`,
    );
    return pad(graph, x, paddings, constantValue);
  },
  MirrorPad: (graph, { x }, attrs: tf.MirrorPadAttrs) => mirrorPad(graph, x, attrs),
  Diag: (graph, { x }) => {
    const strides = rowMajorStrides(x.shape).map((stride) => stride * (x.size + 1));
    const map = { shape: x.shape, strides, offset: 0 };
    return graph.place([...x.shape, ...x.shape], [{ value: x, map }]);
  },
  SpaceToBatchND: (graph, { x }, attrs: tf.SpaceToBatchNDAttrs) => spaceToBatch(graph, x, attrs),
  BatchToSpaceND: (graph, { x }, attrs: tf.BatchToSpaceNDAttrs) => batchToSpace(graph, x, attrs),
  DepthToSpace: (graph, { x }, attrs: tf.DepthToSpaceAttrs) => depthToSpace(graph, x, attrs),
  FlipLeftRight: (graph, { image }) => reverse(graph, image, [2]),
} satisfies Lowerings;
