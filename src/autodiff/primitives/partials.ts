/**
 * The parts of the derivative rules of the elementwise primitives. Their Jacobians are diagonal, so one rule serves both
 * modes: it takes a tangent of operand k to the result, or a cotangent of the result to operand k.
 */

import type { Operand } from './builder.js';
import type { ElementwiseOp } from './elementwise.js';
import type { Node } from './node.js';
import type { DerivativeContext } from './primitive.js';

export interface PartialContext {
  /** The operands and the result. */
  readonly a: Node;
  readonly b: Node;
  readonly y: Node;
  readonly safe: boolean;
  readonly op: (op: ElementwiseOp, ...operands: Operand[]) => Node;
  /** The product, in which zero wins if `safe`. */
  readonly mul: (left: Operand, right: Operand) => Node;
}

export type PartialRule = (context: PartialContext, t: Node) => Node;

export const same: PartialRule = (_, t) => t;
export const opposite: PartialRule = ({ op }, t) => op('neg', t);
export const times =
  (partial: (context: PartialContext) => Operand): PartialRule =>
  (context, t) =>
    context.mul(partial(context), t);
export const over = (divisor: (context: PartialContext) => Operand): PartialRule =>
  times((context) => context.op('div', 1, divisor(context)));
export const negated =
  (rule: PartialRule): PartialRule =>
  (context, t) =>
    context.op('neg', rule(context, t));

/** (1 − a)(1 + a), which keeps its digits near ±1. */
export const oneMinusSquare = ({ op, mul }: PartialContext, a: Node): Node =>
  mul(op('sub', 1, a), op('add', 1, a));
export const squaredLength = ({ op, mul, a, b }: PartialContext): Node =>
  op('add', mul(a, a), mul(b, b));
export const arcsine = over((c) => c.op('sqrt', oneMinusSquare(c, c.a)));
export const product = [times(({ b }) => b), times(({ a }) => a)];

/** `t` times the derivative of `node` by the operand that `rule` is for. */
export function chain(
  rule: PartialRule,
  node: Node,
  t: Node,
  { graph, safe }: DerivativeContext,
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
  return rule(context, t);
}
