/**
 * Rewrites that `Graph` tries before it makes a node. Each returns nothing if it does not apply.
 * None may hide a NaN, so x·0 stays: derivative rules keep their own zeros symbolic.
 */

import { elementwise, type ElementwiseOp, type NumberFunction } from './elementwise.js';
import type { Graph, Piece } from './graph.js';
import type { Node, NodeOf } from './node.js';
import {
  compose,
  contiguous,
  isContiguous,
  sameShape,
  type Shape,
  sizeOf,
  spanOf,
  type Strided,
} from './strided.js';

/** Each multiplication adds up to half an ulp, so higher powers are left to `pow`. */
const LARGEST_EXPANDED_POWER = 8;

export function simplifyElementwise(
  graph: Graph,
  op: ElementwiseOp,
  inputs: readonly Node[],
): Node | undefined {
  if (inputs.every((input) => input.op === 'constant')) {
    const [a, b, c] = inputs.map((input) => input.value);
    return graph.constant((elementwise[op] as NumberFunction)(a, b, c), inputs[0].shape);
  }
  return applyIdentity(graph, op, inputs) ?? hoistBroadcast(graph, op, inputs);
}

function applyIdentity(graph: Graph, op: ElementwiseOp, inputs: readonly Node[]): Node | undefined {
  const [a, b, c] = inputs;
  const left = a.op === 'constant' ? a.value : undefined;
  const right = b?.op === 'constant' ? b.value : undefined;
  switch (op) {
    case 'add':
      if (left === 0) return b;
      if (right === 0) return a;
      if (b.op === 'neg') return graph.apply('sub', a, b.inputs[0]);
      if (a.op === 'neg') return graph.apply('sub', b, a.inputs[0]);
      return a.id > b.id ? graph.apply(op, b, a) : undefined;
    case 'sub':
      if (right === 0) return a;
      return b.op === 'neg' ? graph.apply('add', a, b.inputs[0]) : undefined;
    case 'mul':
    case 'strongMul': {
      const [factor, other] = left === undefined ? [right, a] : [left, b];
      if (factor === 1) return other;
      if (factor === -1) return graph.apply('neg', other);
      if (op === 'strongMul' && factor === 0) return graph.constant(0, a.shape);
      return a.id > b.id ? graph.apply(op, b, a) : undefined;
    }
    case 'div':
      return right !== undefined && isPowerOfTwo(right)
        ? graph.apply('mul', a, 1 / right)
        : undefined;
    case 'neg':
      return a.op === 'neg' ? a.inputs[0] : undefined;
    case 'pow':
      return right === undefined ? undefined : expandPower(graph, a, right);
    case 'select':
      if (left !== undefined) return left !== 0 ? b : c;
      return b === c ? b : undefined;
    default:
      return undefined;
  }
}

function isPowerOfTwo(value: number): boolean {
  const exponent = Math.round(Math.log2(Math.abs(value)));
  return Math.abs(exponent) < 1000 && Math.abs(value) === 2 ** exponent;
}

function expandPower(graph: Graph, base: Node, exponent: number): Node | undefined {
  if (exponent === 0.5) return graph.apply('sqrt', base);
  if (exponent === -0.5) return graph.apply('div', 1, graph.apply('sqrt', base));
  if (!Number.isInteger(exponent) || Math.abs(exponent) > LARGEST_EXPANDED_POWER) return undefined;
  if (exponent === 0) return graph.constant(1, base.shape);
  if (exponent === 1) return base;
  if (exponent < 0) return graph.apply('div', 1, graph.apply('pow', base, -exponent));
  const half = graph.apply('pow', base, exponent >> 1);
  const even = graph.apply('mul', half, half);
  return exponent % 2 === 0 ? even : graph.apply('mul', even, base);
}

/** Where every operand repeats along an axis, computes once and repeats the result. */
function hoistBroadcast(
  graph: Graph,
  op: ElementwiseOp,
  inputs: readonly Node[],
): Node | undefined {
  if (!inputs.every((input) => input.op === 'view' || input.op === 'constant')) return undefined;
  const { shape } = inputs[0];
  const core = shape.map((extent, axis) =>
    inputs.every((input) => input.op === 'constant' || input.map.strides[axis] === 0) ? 1 : extent,
  );
  const compact = sizeOf(core) === 1 ? [] : core;
  if (sameShape(compact, shape)) return undefined;
  const operands = inputs.map((input) => {
    if (input.op === 'constant') return input.value;
    const strides = input.map.strides.slice(0, compact.length);
    return graph.view(input.inputs[0], { shape: compact, strides, offset: input.map.offset });
  });
  return graph.broadcast(graph.apply(op, ...operands), shape);
}

export function simplifyView(graph: Graph, x: Node, map: Strided): Node | undefined {
  if (x.op === 'constant') return graph.constant(x.value, map.shape);
  if (map.shape.includes(0)) return graph.constant(0, map.shape);
  if (map.offset === 0 && sameShape(map.shape, x.shape) && isContiguous(map)) return x;
  if (x.op === 'view') {
    const composed = compose(map, x.map);
    return composed && graph.view(x.inputs[0], composed);
  }
  return x.op === 'place' ? readPiece(graph, x, map) : undefined;
}

interface Extent {
  readonly low: number;
  readonly high: number;
  readonly piece: number;
}

const extentsOfPlace = new WeakMap<Node, readonly Extent[]>();

/** The ranges that the pieces cover, in order; empty if any two overlap. */
export function separateExtents(place: NodeOf<'place'>): readonly Extent[] {
  let extents = extentsOfPlace.get(place);
  if (!extents) {
    const sorted = place.maps
      .map((map, piece) => {
        const [low, high] = spanOf(map);
        return { low, high, piece };
      })
      .sort((a, b) => a.low - b.low);
    extents = sorted.every(({ low }, k) => k === 0 || low > sorted[k - 1].high) ? sorted : [];
    extentsOfPlace.set(place, extents);
  }
  return extents;
}

/** A read that misses every piece is zero, and one within a copied piece reads that piece. */
function readPiece(graph: Graph, place: NodeOf<'place'>, map: Strided): Node | undefined {
  const extents = separateExtents(place);
  if (extents.length === 0) return undefined;
  const [low, high] = spanOf(map);
  let first = 0;
  for (let end = extents.length; first < end;) {
    const middle = (first + end) >> 1;
    if (extents[middle].high < low) first = middle + 1;
    else end = middle;
  }
  const extent = extents.at(first);
  if (!extent || extent.low > high) return graph.constant(0, map.shape);
  if (extent.low > low || extent.high < high || !isContiguous(place.maps[extent.piece])) {
    return undefined;
  }
  return graph.view(place.inputs[extent.piece], { ...map, offset: map.offset - extent.low });
}

export function simplifyPlace(
  graph: Graph,
  shape: Shape,
  pieces: readonly Piece[],
): Node | undefined {
  if (pieces.length === 0) return graph.constant(0, shape);
  const size = sizeOf(shape);
  if (!pieces.every(({ value, map }) => value.size === size && isContiguous(map))) return undefined;
  return pieces
    .map(({ value }) => graph.view(value, contiguous(shape)))
    .reduce((total, value) => graph.apply('add', total, value));
}
