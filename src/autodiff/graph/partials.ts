/**
 * Derivatives of the elementwise primitives. Their Jacobians are diagonal, so one rule serves both
 * modes: it takes a tangent of operand k to the result, or a cotangent of the result to operand k.
 */

import type { ElementwiseOp } from './elementwise.js';
import type { Graph, Operand } from './graph.js';
import type { Node, NodeOf } from './node.js';

interface PartialContext {
  /** The operands and the result. */
  readonly a: Node;
  readonly b: Node;
  readonly y: Node;
  readonly safe: boolean;
  readonly op: (op: ElementwiseOp, ...operands: Operand[]) => Node;
  /** The product, in which zero wins if `safe`. */
  readonly mul: (left: Operand, right: Operand) => Node;
}

type PartialRule = (context: PartialContext, t: Node) => Node;

const same: PartialRule = (_, t) => t;
const opposite: PartialRule = ({ op }, t) => op('neg', t);
const times =
  (partial: (context: PartialContext) => Operand): PartialRule =>
  (context, t) =>
    context.mul(partial(context), t);
const over = (divisor: (context: PartialContext) => Operand): PartialRule =>
  times((context) => context.op('div', 1, divisor(context)));
const negated =
  (rule: PartialRule): PartialRule =>
  (context, t) =>
    context.op('neg', rule(context, t));

/** (1 − a)(1 + a), which keeps its digits near ±1. */
const oneMinusSquare = ({ op, mul }: PartialContext, a: Node): Node =>
  mul(op('sub', 1, a), op('add', 1, a));
const squaredLength = ({ op, mul, a, b }: PartialContext): Node => op('add', mul(a, a), mul(b, b));
const arcsine = over((c) => c.op('sqrt', oneMinusSquare(c, c.a)));
const product = [times(({ b }) => b), times(({ a }) => a)];

/** One rule for each operand; none where the derivative is zero. Ties go to the first operand. */
const rules: Record<ElementwiseOp, readonly (PartialRule | undefined)[]> = {
  add: [same, same],
  sub: [same, opposite],
  mul: product,
  strongMul: product,
  div: [over(({ b }) => b), times(({ op, mul, b, y }) => mul(y, op('neg', op('div', 1, b))))],
  rem: [same, times(({ op, a, b, y }) => op('round', op('div', op('sub', y, a), b)))],
  pow: [
    // y / a saves a second power. It is NaN at a = 0, where the safe form takes over.
    times(({ op, mul, a, b, y, safe }) =>
      mul(b, safe ? op('pow', a, op('sub', b, 1)) : op('div', y, a)),
    ),
    times(({ op, mul, a, y }) => mul(y, op('log', a))),
  ],
  min: [
    ({ op, a, b }, t) => op('select', op('lessEqual', a, b), t, 0),
    ({ op, a, b }, t) => op('select', op('lessEqual', a, b), 0, t),
  ],
  max: [
    ({ op, a, b }, t) => op('select', op('lessEqual', b, a), t, 0),
    ({ op, a, b }, t) => op('select', op('lessEqual', b, a), 0, t),
  ],
  neg: [opposite],
  abs: [times(({ op, a }) => op('sign', a))],
  sqrt: [times(({ op, y }) => op('div', 0.5, y))],
  exp: [times(({ y }) => y)],
  expm1: [times(({ op, a }) => op('exp', a))],
  log: [over(({ a }) => a)],
  log1p: [over(({ op, a }) => op('add', 1, a))],
  sin: [times(({ op, a }) => op('cos', a))],
  cos: [negated(times(({ op, a }) => op('sin', a)))],
  tan: [times(({ op, mul, y }) => op('add', 1, mul(y, y)))],
  asin: [arcsine],
  acos: [negated(arcsine)],
  atan: [over(({ op, mul, a }) => op('add', 1, mul(a, a)))],
  atan2: [
    times((c) => c.mul(c.b, c.op('div', 1, squaredLength(c)))),
    negated(times((c) => c.mul(c.a, c.op('div', 1, squaredLength(c))))),
  ],
  sinh: [times(({ op, a }) => op('cosh', a))],
  cosh: [times(({ op, a }) => op('sinh', a))],
  tanh: [times(({ op, mul, y }) => op('sub', 1, mul(y, y)))],
  asinh: [over(({ op, mul, a }) => op('sqrt', op('add', 1, mul(a, a))))],
  acosh: [over((c) => c.op('sqrt', c.op('neg', oneMinusSquare(c, c.a))))],
  atanh: [over((c) => oneMinusSquare(c, c.a))],
  erf: [times(({ op, mul, a }) => mul(2 / Math.sqrt(Math.PI), op('exp', op('neg', mul(a, a)))))],
  sigmoid: [times(({ op, mul, y }) => mul(y, op('sub', 1, y)))],
  softplus: [times(({ op, a }) => op('sigmoid', a))],
  select: [
    undefined,
    ({ op, a }, t) => op('select', a, t, 0),
    ({ op, a }, t) => op('select', a, 0, t),
  ],
  sign: [],
  floor: [],
  ceil: [],
  trunc: [],
  round: [],
  less: [],
  lessEqual: [],
  equal: [],
  detach: [],
};

export function hasPartial(op: ElementwiseOp, k: number): boolean {
  return rules[op][k] !== undefined;
}

/** `t` times the derivative of `node` by its operand `k`, which must have one. */
export function chain(
  graph: Graph,
  node: NodeOf<ElementwiseOp>,
  k: number,
  t: Node,
  safe: boolean,
): Node {
  const [a, b] = node.inputs;
  const context: PartialContext = {
    a,
    b,
    y: node,
    safe,
    op: (op, ...operands) => graph.apply(op, ...operands),
    mul: (left, right) => graph.apply(safe ? 'strongMul' : 'mul', left, right),
  };
  return (rules[node.op][k] as PartialRule)(context, t);
}
