/**
 * Linear algebra on small matrices, written out entry by entry. It then fuses with the work around it:
 * in registers inside a loop, and across the batch for a stack of matrices.
 */

import { addAll, concat, type Graph, type Node, reshape, slice } from '../autodiff/index.js';
import { columnsIn, rowsIn, stackOf } from '../autodiff/primitives/matrix-stacks.js';

/** The graph grows as the cube of the order. */
const LARGEST_ORDER = 4;

export const isSmall = (matrix: Node): boolean =>
  matrix.size > 0 && rowsIn(matrix) <= LARGEST_ORDER;

const indices = (length: number): number[] => Array.from({ length }, (_, i) => i);

function blockOf(graph: Graph, matrix: Node, row: number, column: number, width: number): Node {
  const stack = stackOf(matrix);
  return slice(graph, matrix, [...stack.map(() => 0), row, column], [...stack, 1, width]);
}

/** A short row is cut into single numbers, which share a loop with the matrix's. A long one stays whole. */
function rowsOf(graph: Graph, matrix: Node): Node[][] {
  const columns = columnsIn(matrix);
  const width = columns <= LARGEST_ORDER ? 1 : columns;
  return indices(rowsIn(matrix)).map((i) =>
    indices(columns / width).map((j) => blockOf(graph, matrix, i, j, width)),
  );
}

function joined(graph: Graph, rows: readonly Node[][]): Node {
  const { shape } = rows[0][0];
  const inOneRow = concat(graph, rows.flat(), shape.length - 1);
  return reshape(graph, inOneRow, [
    ...shape.slice(0, -2),
    rows.length,
    columnsIn(inOneRow) / rows.length,
  ]);
}

/** `from` less the sum of the first `count` products. */
function less(graph: Graph, from: Node, count: number, factors: (k: number) => Node[]): Node {
  return indices(count).reduce(
    (rest, k) => graph.apply('sub', rest, graph.apply('mul', ...factors(k))),
    from,
  );
}

export function smallCholesky(graph: Graph, matrix: Node): Node {
  const a = rowsOf(graph, matrix);
  const l = a.map((row) => row.map(({ shape }) => graph.constant(0, shape)));
  a.forEach((row, i) => {
    for (let j = 0; j <= i; j++) {
      const entry = j < i ? graph.apply('div', graph.apply('add', row[j], a[j][i]), 2) : row[i];
      const rest = less(graph, entry, j, (k) => [l[i][k], l[j][k]]);
      l[i][j] =
        j < i
          ? graph.apply('div', rest, l[j][j])
          : graph.apply('sqrt', graph.apply('positivePivot', rest));
    }
  });
  return joined(graph, l);
}

function substitute(graph: Graph, t: Node[][], b: Node[][], isLower: boolean): Node {
  const order = isLower ? indices(t.length) : indices(t.length).reverse();
  const x: Node[][] = [];
  order.forEach((i, known) => {
    const pivot = graph.apply('nonzeroPivot', t[i][i]);
    x[i] = b[i].map((entry, j) => {
      const rest = less(graph, entry, known, (k) => [t[i][order[k]], x[order[k]][j]]);
      return graph.apply('div', rest, pivot);
    });
  });
  return joined(graph, x);
}

export function smallTriangularSolve(graph: Graph, t: Node, b: Node, isLower: boolean): Node {
  return substitute(graph, rowsOf(graph, t), rowsOf(graph, b), isLower);
}

/** Gaussian elimination with partial pivoting. It leaves an upper triangle at the left of the rows. */
function eliminated(graph: Graph, given: readonly Node[][]): Node[][] {
  const rows = [...given];
  for (let j = 0; j < rows.length; j++) {
    const sizeIn = (i: number): Node => graph.apply('abs', rows[i][j]);
    for (let i = j + 1; i < rows.length; i++) {
      const swaps = graph.apply('less', sizeIn(j), sizeIn(i));
      const either = (from: number, to: number): Node[] =>
        rows[to].map((entry, k) => graph.apply('select', swaps, rows[from][k], entry));
      [rows[j], rows[i]] = [either(i, j), either(j, i)];
    }
    // Under a pivot of zero there is nothing to clear.
    const pivot = graph.apply('select', rows[j][j], rows[j][j], 1);
    for (let i = j + 1; i < rows.length; i++) {
      const multiplier = graph.apply('div', rows[i][j], pivot);
      rows[i] = rows[i].map((entry, k) => less(graph, entry, 1, () => [multiplier, rows[j][k]]));
    }
  }
  return rows;
}

export function smallSolve(graph: Graph, a: Node, b: Node): Node {
  const sides = rowsOf(graph, b);
  const rows = eliminated(
    graph,
    rowsOf(graph, a).map((row, i) => [...row, ...sides[i]]),
  );
  return substitute(
    graph,
    rows,
    rows.map((row) => row.slice(rows.length)),
    false,
  );
}

/** As a matrix of one entry. */
export function smallLogDet(graph: Graph, a: Node): Node {
  const rows = eliminated(graph, rowsOf(graph, a));
  const logs = rows.map((row, i) => graph.apply('log', graph.apply('abs', row[i])));
  return addAll(graph, logs);
}
