/**
 * Turns a graph that multiplies a matrix by a direction into one that gives the whole matrix. Every
 * node that depends on the direction gains a last axis, with one entry for each unit vector. Products
 * of data with a vector, which wait on memory, then become products of matrices, which do not.
 */

import { isElementwise } from '../graph/elementwise.js';
import type { Graph, Piece } from '../graph/graph.js';
import { embed, reshape, slice, transpose } from '../graph/layout.js';
import { dependencies, type Node, Stage } from '../graph/node.js';
import { isContiguous, type Strided } from '../graph/strided.js';

/** The nodes between the direction and `product`. */
export function directedNodes(product: Node): Node[] {
  return dependencies([product]).filter(({ stage }) => stage === Stage.direction);
}

export function takesColumns(node: Node): boolean {
  return isElementwise(node) || ['input', 'view', 'place', 'matmul'].includes(node.op);
}

/** More bands waste less below the diagonal, but narrower ones use the registers worse. */
const BAND_ROWS = 16;

/**
 * `product` along every axis of `direction`. Each of its directed nodes must take columns. The
 * matrix is symmetric, so entries below the diagonal may be left wrong.
 */
export function upperColumns(graph: Graph, product: Node, direction: Node): Node {
  const count = direction.size;
  const diagonal = { shape: [count], strides: [count + 1], offset: 0 };
  const identity = graph.place(
    [count, count],
    [{ value: graph.constant(1, [count]), map: diagonal }],
  );
  const widened = new Map([[direction, identity]]);
  const columnsOf = (node: Node): Node =>
    widened.get(node) ??
    graph.broadcast(reshape(graph, node, [...node.shape, 1]), [...node.shape, count]);
  const widen = ({ shape, strides, offset }: Strided): Strided => ({
    shape: [...shape, count],
    strides: [...strides.map((stride) => stride * count), 1],
    offset: offset * count,
  });

  /** `fixed` times the columns of `directed`, as [batch, rows, columns × count]. */
  const multiply = (fixed: Node, directed: Node, columns: Node, strong: boolean): Node => {
    const [batch, rows, depth] = fixed.shape;
    const isParameters =
      directed.op === 'view' && directed.inputs[0] === direction && isContiguous(directed.map);
    if (isParameters && directed.size === depth) {
      // The columns are a block of the identity.
      return embed(graph, fixed, [0, 0, directed.map.offset], [1, rows, count]);
    }
    const flat = reshape(graph, columns, [batch, depth, columns.size / batch / depth]);
    return graph.matmul(fixed, flat, strong);
  };

  /** `multiply` for the rows of the result from `firstRow` on, in bands that start at the diagonal. */
  const multiplyUpper = (fixed: Node, columns: Node, firstRow: number, strong: boolean): Node => {
    const [, rows, depth] = fixed.shape;
    const flat = reshape(graph, columns, [1, depth, count]);
    const pieces: Piece[] = [];
    for (let top = 0; top < rows; top += BAND_ROWS) {
      const left = firstRow + top;
      const band = slice(graph, fixed, [0, top, 0], [1, Math.min(BAND_ROWS, rows - top), depth]);
      const value = graph.matmul(
        band,
        slice(graph, flat, [0, 0, left], [1, depth, count - left]),
        strong,
      );
      const map = { shape: value.shape, strides: [0, count, 1], offset: top * count + left };
      pieces.push({ value, map });
    }
    return graph.place([rows, count], pieces);
  };

  const nodes = directedNodes(product);
  const firstRows = rowsInResult(nodes);
  const rule = (node: Node): Node => {
    const shape = [...node.shape, count];
    const [a, b] = node.inputs;
    if (node.op === 'view') return graph.view(columnsOf(a), widen(node.map));
    if (node.op === 'place') {
      const pieces = node.inputs.map((x, k) => ({ value: columnsOf(x), map: widen(node.maps[k]) }));
      return graph.place(shape, pieces);
    }
    if (node.op !== 'matmul') return graph.remake(node, node.inputs.map(columnsOf));
    const swap = (x: Node): Node => transpose(graph, x, [0, 2, 1, 3].slice(0, x.shape.length));
    const [batch, rows, columns] = node.shape;
    const [fixed, directed] = widened.has(b) ? [a, b] : [swap(b), a];
    const firstRow = firstRows.get(node);
    if (firstRow !== undefined && directed.size === fixed.shape[2] && directed.size > count) {
      return reshape(
        graph,
        multiplyUpper(fixed, columnsOf(directed), firstRow, node.strong),
        shape,
      );
    }
    if (directed === b) return reshape(graph, multiply(a, b, columnsOf(b), node.strong), shape);
    const swapped = multiply(fixed, a, swap(columnsOf(a)), node.strong);
    return swap(reshape(graph, swapped, [batch, columns, rows, count]));
  };

  for (const node of nodes) if (node !== direction) widened.set(node, rule(node));
  return columnsOf(product);
}

/**
 * For each of `nodes` whose elements reach only consecutive entries of the last node, one each and
 * in order, the first of those entries.
 */
function rowsInResult(nodes: readonly Node[]): Map<Node, number | undefined> {
  const firstRows = new Map<Node, number | undefined>([[nodes[nodes.length - 1], 0]]);
  for (const node of nodes.toReversed()) {
    const first = firstRows.get(node);
    node.inputs.forEach((input, k) => {
      const shift = shiftOf(node, k);
      const row = first === undefined || shift === undefined ? undefined : first + shift;
      firstRows.set(input, firstRows.has(input) && firstRows.get(input) !== row ? undefined : row);
    });
  }
  return firstRows;
}

/** How far an input's elements move in `node`, if they stay consecutive. */
function shiftOf(node: Node, input: number): number | undefined {
  if (isElementwise(node)) return 0;
  const map = node.op === 'view' ? node.map : node.op === 'place' ? node.maps[input] : undefined;
  if (!map || !isContiguous(map)) return undefined;
  if (node.op === 'place') return map.offset;
  return node.size === node.inputs[0].size ? 0 : undefined;
}
