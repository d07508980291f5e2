import type { Tensor } from '@tensorflow/tfjs-core';
import {
  type Graph,
  type Node,
  reshape,
  sameShape,
  type Shape,
  sum,
  transpose,
} from '../autodiff/index.js';
import {
  columnsIn,
  rowsIn,
  stackOf,
  transposeMatrices,
} from '../autodiff/primitives/matrix-stacks.js';
import { broadcastShapes, contiguous, sizeOf } from '../autodiff/primitives/strided.js';
import { describeValue } from '../optimizer/problem/arguments.js';
import { nativeOp, type TensorArgument } from './operands.js';
import {
  isSmall,
  smallCholesky,
  smallLogDet,
  smallSolve,
  smallTriangularSolve,
} from './small-matrices.js';
import { suggestName } from './suggest-name.js';

/** The options of `linalg.triangularSolve`. */
export interface TriangularOptions {
  /** Whether the lower triangle is read, or the upper. The default is true. */
  readonly lower?: boolean;
  /** Solve with the transpose of that triangle. The default is false. */
  readonly transpose?: boolean;
}

/**
 * Linear algebra with derivatives of every order. The last two axes of a tensor are a matrix, and any
 * before them are a batch. A right side `b` is a vector if it has one axis, or the shape of the matrices
 * less their last axis. Otherwise it holds matrices, and the two batches broadcast.
 */
export const linalg = {
  /** The lower triangular L with L Lᵀ = (A + Aᵀ) / 2. It holds NaN if that is not positive definite. */
  cholesky: (a: TensorArgument): Tensor => onSquares('cholesky', [a], cholesky),

  /** The x with A x = b, for any square A that is not singular. */
  solve: (a: TensorArgument, b: TensorArgument): Tensor => onSquares('solve', [a, b], solve),

  /** The x with T x = b, where T is one triangle of `t`. The other is not read. */
  triangularSolve(t: TensorArgument, b: TensorArgument, options: TriangularOptions = {}): Tensor {
    checkTriangularOptions(options);
    return onSquares('triangularSolve', [t, b], (graph, matrix, side) =>
      solveTriangle(graph, matrix, side, options),
    );
  },

  /** log |det A|. For a result of `cholesky`, it reads only the diagonal. */
  logDet: (a: TensorArgument): Tensor => onSquares('logDet', [a], logDet),
};

const describeShape = (shape: Shape): string => `[${shape.join(', ')}]`;
const factorsOf = (graph: Graph, matrix: Node): Node => graph.bind('factors', [matrix], null);

/** The results of `cholesky`, which need no factorising. */
const lowerFactors = new WeakSet<Node>();

function cholesky(graph: Graph, matrix: Node): Node {
  const factor = isSmall(matrix)
    ? smallCholesky(graph, matrix)
    : graph.bind('cholesky', [matrix], null);
  lowerFactors.add(factor);
  return factor;
}

function solve(graph: Graph, matrix: Node, side: Node): Node {
  if (lowerFactors.has(matrix)) return solveTriangle(graph, matrix, side, {});
  if (isSmall(matrix)) return solveWith(graph, [matrix], side, ([a, b]) => smallSolve(graph, a, b));
  return solveWith(graph, [matrix, factorsOf(graph, matrix)], side, (operands) =>
    graph.bind('solve', operands, { transposed: false }),
  );
}

function logDet(graph: Graph, matrix: Node): Node {
  const stack = stackOf(matrix);
  if (lowerFactors.has(matrix)) {
    const strides = [...contiguous(matrix.shape).strides.slice(0, -2), rowsIn(matrix) + 1];
    const diagonal = graph.view(matrix, { shape: matrix.shape.slice(0, -1), strides, offset: 0 });
    return sum(graph, graph.apply('log', diagonal), [stack.length]);
  }
  const result = isSmall(matrix)
    ? smallLogDet(graph, matrix)
    : graph.bind('logDet', [matrix, factorsOf(graph, matrix)], null);
  return reshape(graph, result, stack);
}

function onSquares(
  name: string,
  inputs: TensorArgument[],
  build: (graph: Graph, ...nodes: Node[]) => Node,
): Tensor {
  return nativeOp(`linalg.${name}`, inputs, (graph, matrix, ...rest) => {
    if (matrix.shape.length < 2 || rowsIn(matrix) !== columnsIn(matrix)) {
      throw new RangeError(
        `The matrix of linalg.${name} has shape ${describeShape(matrix.shape)}. ` +
          'Pass a square one of shape [n, n], or a batch of shape [..., n, n].',
      );
    }
    for (const side of rest) checkRightSide(name, matrix, side);
    return build(graph, matrix, ...rest);
  });
}

function asMatrices(matrix: Node, { shape }: Node): Shape {
  const isVector = shape.length === 1 || sameShape(shape, matrix.shape.slice(0, -1));
  return isVector ? [...shape, 1] : shape;
}

function checkRightSide(name: string, matrix: Node, side: Node): void {
  const shape = asMatrices(matrix, side);
  const broadcasts = stackOf(matrix).every((extent, axis) => {
    const other = shape[axis + shape.length - matrix.shape.length] ?? 1;
    return other === extent || other === 1 || extent === 1;
  });
  const n = rowsIn(matrix);
  if (shape.at(-2) === n && broadcasts) return;
  throw new RangeError(
    `The right side of linalg.${name} has shape ${describeShape(side.shape)}, and the matrix ` +
      `${describeShape(matrix.shape)}. Pass a vector of shape ${describeShape(matrix.shape.slice(0, -1))}, ` +
      `or a matrix of ${n} rows whose batch broadcasts with the matrix's.`,
  );
}

function checkTriangularOptions(options: unknown): void {
  if (typeof options !== 'object' || options === null) {
    throw new TypeError(
      `The options of linalg.triangularSolve are ${describeValue(options)}. Pass a record such as { lower: false }.`,
    );
  }
  const known = ['lower', 'transpose'];
  for (const [name, value] of Object.entries(options)) {
    if (!known.includes(name)) {
      throw new TypeError(
        `linalg.triangularSolve has no option "${name}". ${suggestName(name, known)}`,
      );
    }
    if (value !== undefined && typeof value !== 'boolean') {
      throw new TypeError(
        `Option "${name}" of linalg.triangularSolve is ${describeValue(value)}. Pass true or false.`,
      );
    }
  }
}

function solveTriangle(graph: Graph, matrix: Node, side: Node, options: TriangularOptions): Node {
  const { lower = true, transpose: transposed = false } = options;
  return solveWith(graph, [matrix], side, ([t, b]) =>
    isSmall(t)
      ? smallTriangularSolve(
          graph,
          transposed ? transposeMatrices(graph, t) : t,
          b,
          lower !== transposed,
        )
      : graph.bind('triangularSolve', [t, b], { part: lower ? 'lower' : 'upper', transposed }),
  );
}

/** Gives `divide` the matrices and the right side over one batch, and shapes its result like that side. */
function solveWith(
  graph: Graph,
  matrices: Node[],
  side: Node,
  divide: (operands: Node[]) => Node,
): Node {
  const b = reshape(graph, side, asMatrices(matrices[0], side));
  const [own, other] = [stackOf(matrices[0]), stackOf(b)];
  if (own.length === 0 && other.length > 0) {
    // One matrix for the whole batch, whose right sides become its columns.
    const rowsFirst = transpose(graph, b, [other.length, ...other.keys(), other.length + 1]);
    const wide = divide([
      ...matrices,
      reshape(graph, rowsFirst, [rowsIn(b), sizeOf(other) * columnsIn(b)]),
    ]);
    const order = [...other.map((_, axis) => axis + 1), 0, other.length + 1];
    return transpose(graph, reshape(graph, wide, rowsFirst.shape), order);
  }
  const stack = broadcastShapes(own, other);
  const x = divide(
    [...matrices, b].map((node) => graph.broadcast(node, [...stack, ...node.shape.slice(-2)])),
  );
  return b.shape.length > side.shape.length ? reshape(graph, x, x.shape.slice(0, -1)) : x;
}
