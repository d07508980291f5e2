/**
 * What the primitives of linear algebra share. The last two axes of each operand are a matrix, and the
 * axes before them are the same for all.
 */

import { StridedMatrix } from '../../kernels/dense/matrix.js';
import { reshape, sum, transpose } from './arrays.js';
import type { Builder } from './builder.js';
import type { Node, NodeOf } from './node.js';
import {
  type BatchContext,
  type DerivativeContext,
  onHost,
  type Primitive,
  sumOver,
} from './primitive.js';
import { type Shape, sizeOf } from './strided.js';
import type { Attributes, Op } from './table.js';

export const stackOf = ({ shape }: Node): Shape => shape.slice(0, -2);
export const rowsIn = ({ shape }: Node): number => shape[shape.length - 2];
export const columnsIn = ({ shape }: Node): number => shape[shape.length - 1];

export function transposeMatrices(graph: Builder, x: Node): Node {
  const rank = x.shape.length;
  return transpose(graph, x, [...stackOf(x).keys(), rank - 1, rank - 2]);
}

/** The matrix at `position` in the stack of `node`, whose values begin at `start`. */
export function matrixIn(
  heap: Float64Array,
  start: number,
  node: Node,
  position: number,
): StridedMatrix {
  const [rows, columns] = [rowsIn(node), columnsIn(node)];
  return new StridedMatrix(heap, start + position * rows * columns, rows, columns);
}

export interface MatrixOp<Name extends Op> {
  /** The rows and columns of the result. */
  size(inputs: readonly Node[], attrs: Attributes[Name]): Shape;
  compute(out: StridedMatrix, operands: StridedMatrix[], attrs: Attributes[Name]): void;
  /** The multiplications for one matrix. */
  work(node: NodeOf<Name>): number;
  /** One for each operand; none where it carries no derivative. */
  readonly rules: readonly (MatrixRule<Name> | undefined)[];
  /** The operands' tangents are added, and then go through this together. */
  finish?(graph: Builder, node: NodeOf<Name>, total: Node): Node;
  /** Whether each column of the result comes from that column of the last operand alone. */
  isByColumn?(node: NodeOf<Name>): boolean;
  explain?(): string;
}

export interface MatrixRule<Name extends Op> {
  tangent(graph: Builder, node: NodeOf<Name>, t: Node): Node;
  transpose(graph: Builder, node: NodeOf<Name>, t: Node): Node;
}

export function matrixPrimitive<Name extends Op>(op: MatrixOp<Name>): Primitive<Name> {
  const ruleOf = (k: number): MatrixRule<Name> => op.rules[k] as MatrixRule<Name>;
  return {
    shape: (inputs, attrs) => [...stackOf(inputs[0]), ...op.size(inputs, attrs)],
    value(node, out, from) {
      const { inputs, attrs } = node as Node;
      const count = sizeOf(stackOf(node as Node));
      return (heap) => {
        for (let position = 0; position < count; position++) {
          const operands = inputs.map((input, k) => matrixIn(heap, from[k], input, position));
          op.compute(
            matrixIn(heap, out, node as Node, position),
            operands,
            attrs as Attributes[Name],
          );
        }
      };
    },
    isDifferentiable: (k) => op.rules[k] !== undefined,
    tangent(node, tangents, context) {
      const { graph } = context;
      const total = sumOver(graph, tangents, (t, k) => ruleOf(k).tangent(graph, node, t));
      return unlessZero(op.finish?.(graph, node, total) ?? total, tangents, context);
    },
    transpose: (node, t, k, context) =>
      unlessZero(ruleOf(k).transpose(context.graph, node, t), [t], context),
    batch: (node, context) => batchMatrices(node as Node, context, op.isByColumn?.(node) ?? false),
    code: onHost,
    explain: op.explain,
    work: (node) => sizeOf(stackOf(node as Node)) * op.work(node),
  };
}

/** In safe derivatives, a matrix that nothing depends on gives zero, even if it has no factor. */
function unlessZero(
  result: Node,
  given: readonly (Node | undefined)[],
  { graph, safe }: DerivativeContext,
): Node {
  if (!safe) return result;
  const stack = stackOf(result);
  const size = sumOver(graph, given, (t) =>
    sum(graph, graph.apply('abs', t), [stack.length, stack.length + 1]),
  );
  return graph.apply('select', reshape(graph, size, [...stack, 1, 1]), result, 0);
}

/** The batch becomes more columns where it can, and else one more axis of the stack. */
function batchMatrices(
  node: Node,
  { graph, batched, isBatched, count }: BatchContext,
  isByColumn: boolean,
): Node {
  const [others, last] = [node.inputs.slice(0, -1), node.inputs[node.inputs.length - 1]];
  if (isByColumn && !others.some(isBatched)) {
    const wide = reshape(graph, batched(last), last.shape.with(-1, columnsIn(last) * count));
    return reshape(graph, graph.remake(node, [...others, wide]), [...node.shape, count]);
  }
  const axes = [...node.shape.keys()];
  const stacked = node.inputs.map((input) =>
    transpose(graph, batched(input), [axes.length, ...axes]),
  );
  return transpose(graph, graph.remake(node, stacked), [...axes.map((axis) => axis + 1), 0]);
}
