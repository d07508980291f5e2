/**
 * Solves, determinants and inverses of any square matrix A. Each takes A, through which its derivative
 * goes, and the factors of A, from which it is computed. So one factorisation serves them all.
 */

import {
  factorSquare,
  inverseTangent,
  invert,
  logDeterminant,
  solveSquare,
} from '../../kernels/dense/square.js';
import { reshape, sum } from './arrays.js';
import type { Builder } from './builder.js';
import { columnsIn, matrixPrimitive, rowsIn, stackOf, transposeMatrices } from './matrix-stacks.js';
import type { Node, NodeOf } from './node.js';
import { SINGULAR } from './pivots.js';
import type { Entries } from './primitive.js';
import {
  asGiven,
  cotangentAsRead,
  cubic,
  product,
  sizeOfLast,
  solveAgain,
  whole,
} from './triangles.js';

export interface SquareAttributes {
  /** In the form that tiled/square.ts gives. */
  factors: null;
  /** [A, factors, B]. */
  solve: { readonly transposed: boolean };
  /** [A, factors]: log |det A|, as a matrix of one entry. */
  logDet: null;
  /** [A, factors]. */
  inverse: null;
  /** [Y, factors, D]: −Y D Y, where Y is the inverse. */
  inverseTangent: null;
}

const solveTransposed = (graph: Builder, { inputs, attrs }: NodeOf<'solve'>, t: Node): Node =>
  graph.bind('solve', inputs.with(2, t), { transposed: !attrs.transposed });

/** The derivative of log |det A| by A. */
const slopeOfLogDet = (graph: Builder, { inputs }: Node): Node =>
  transposeMatrices(graph, graph.bind('inverse', inputs, null));

/** −Yᵀ T Yᵀ. */
function inverseCotangent(graph: Builder, [y, factors]: readonly Node[], t: Node): Node {
  return transposeMatrices(
    graph,
    graph.bind('inverseTangent', [y, factors, transposeMatrices(graph, t)], null),
  );
}

/** D Y and Y D, for an `inverseTangent`. */
function halves(graph: Builder, { inputs: [y, , d] }: Node): Node[] {
  return [product(graph, 1, whole(d), whole(y)), product(graph, 1, whole(y), whole(d))];
}

export const SQUARES: Entries<SquareAttributes> = {
  factors: matrixPrimitive<'factors'>({
    size: ([a]) => [rowsIn(a) + 1, columnsIn(a)],
    compute: (out, [a]) => factorSquare(out, a),
    work: cubic(1 / 3),
    rules: [],
  }),
  solve: matrixPrimitive<'solve'>({
    size: sizeOfLast,
    compute: (out, [, factors, b], { transposed }) => solveSquare(out, factors, b, transposed),
    work: (node) => rowsIn(node) ** 2 * columnsIn(node),
    rules: [
      {
        tangent: (graph, x, t) => product(graph, -1, whole(t, x.attrs.transposed), whole(x)),
        transpose: (graph, x, t) =>
          cotangentAsRead(
            graph,
            { part: 'full', transposed: x.attrs.transposed },
            -1,
            whole(solveTransposed(graph, x, t)),
            whole(x, true),
          ),
      },
      undefined,
      { tangent: asGiven, transpose: solveTransposed },
    ],
    explain: () => SINGULAR,
    finish: solveAgain,
    isByColumn: () => true,
  }),
  logDet: matrixPrimitive<'logDet'>({
    size: () => [1, 1],
    compute: (out, [, factors]) => out.set(0, 0, logDeterminant(factors)),
    work: ({ inputs: [a] }) => rowsIn(a),
    rules: [
      {
        tangent(graph, node, t) {
          const { length } = stackOf(node);
          const terms = graph.apply('mul', slopeOfLogDet(graph, node), t);
          return reshape(graph, sum(graph, terms, [length, length + 1]), node.shape);
        },
        transpose: (graph, node, t) => graph.apply('mul', slopeOfLogDet(graph, node), t),
      },
    ],
  }),
  inverse: matrixPrimitive<'inverse'>({
    size: ([a]) => a.shape.slice(-2),
    compute: (out, [, factors]) => invert(out, factors),
    work: cubic(1),
    rules: [
      {
        tangent: (graph, y, t) => graph.bind('inverseTangent', [y, y.inputs[1], t], null),
        transpose: (graph, y, t) => inverseCotangent(graph, [y, y.inputs[1]], t),
      },
    ],
  }),
  inverseTangent: matrixPrimitive<'inverseTangent'>({
    size: sizeOfLast,
    compute: (out, [y, factors, d]) => inverseTangent(out, y, factors, d),
    work: cubic(2),
    rules: [
      {
        tangent(graph, node, t) {
          const [after, before] = halves(graph, node);
          return graph.apply(
            'add',
            product(graph, -1, whole(t), whole(after)),
            product(graph, -1, whole(before), whole(t)),
          );
        },
        transpose(graph, node, t) {
          const [after, before] = halves(graph, node);
          return graph.apply(
            'add',
            product(graph, -1, whole(t), whole(after, true)),
            product(graph, -1, whole(before, true), whole(t)),
          );
        },
      },
      undefined,
      {
        tangent: solveAgain,
        transpose: (graph, { inputs }, t) => inverseCotangent(graph, inputs, t),
      },
    ],
  }),
};
