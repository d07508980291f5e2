/** Rewrites of elementwise nodes. Each returns nothing if it does not apply. */

import type { Builder } from './builder.js';
import type { ElementwiseOp, NumberFunction } from './elementwise.js';
import type { Node } from './node.js';
import { sameShape, sizeOf } from './strided.js';

/** Each multiplication adds up to half an ulp, so higher powers are left to `pow`. */
const LARGEST_EXPANDED_POWER = 8;

export function simplifyElementwise(
  graph: Builder,
  op: ElementwiseOp,
  value: NumberFunction,
  inputs: readonly Node[],
): Node | undefined {
  if (inputs.every((input) => input.op === 'constant')) {
    const [a, b, c, d] = inputs.map((input) => input.attrs.value);
    return graph.constant(value(a, b, c, d), inputs[0].shape);
  }
  return applyIdentity(graph, op, inputs) ?? hoistBroadcast(graph, op, inputs);
}

function applyIdentity(
  graph: Builder,
  op: ElementwiseOp,
  inputs: readonly Node[],
): Node | undefined {
  const [a, b, c] = inputs;
  const left = a.op === 'constant' ? a.attrs.value : undefined;
  const right = b?.op === 'constant' ? b.attrs.value : undefined;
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

function expandPower(graph: Builder, base: Node, exponent: number): Node | undefined {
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
  graph: Builder,
  op: ElementwiseOp,
  inputs: readonly Node[],
): Node | undefined {
  if (!inputs.every((input) => input.op === 'view' || input.op === 'constant')) return undefined;
  const { shape } = inputs[0];
  const core = shape.map((extent, axis) =>
    inputs.every((input) => input.op === 'constant' || input.attrs.map.strides[axis] === 0)
      ? 1
      : extent,
  );
  const compact = sizeOf(core) === 1 ? [] : core;
  if (sameShape(compact, shape)) return undefined;
  const operands = inputs.map((input) => {
    if (input.op === 'constant') return input.attrs.value;
    const strides = input.attrs.map.strides.slice(0, compact.length);
    return graph.view(input.inputs[0], { shape: compact, strides, offset: input.attrs.map.offset });
  });
  return graph.broadcast(graph.apply(op, ...operands), shape);
}
