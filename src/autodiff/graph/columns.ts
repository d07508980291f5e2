/**
 * Turns a graph that multiplies a matrix by a direction into one that gives the whole matrix. Every
 * node that depends on the direction gains a last axis, with one entry for each unit vector. Products
 * of data with a vector, which wait on memory, then become products of matrices, which do not.
 */

import { isElementwise } from './elementwise.js';
import type { Graph } from './graph.js';
import { embed, reshape, transpose } from './layout.js';
import { dependencies, type Node, Stage } from './node.js';
import { isContiguous, type Strided } from './strided.js';

/** The nodes between the direction and `product`. */
export function directedNodes(product: Node): Node[] {
  return dependencies([product]).filter(({ stage }) => stage === Stage.direction);
}

export function takesColumns(node: Node): boolean {
  return isElementwise(node) || ['input', 'view', 'place', 'matmul'].includes(node.op);
}

/** `product` along every axis of `direction`. Each of its directed nodes must take columns. */
export function allColumns(graph: Graph, product: Node, direction: Node): Node {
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

  const rule = (node: Node): Node => {
    const shape = [...node.shape, count];
    const [a, b] = node.inputs;
    if (node.op === 'view') return graph.view(columnsOf(a), widen(node.map));
    if (node.op === 'place') {
      const pieces = node.inputs.map((x, k) => ({ value: columnsOf(x), map: widen(node.maps[k]) }));
      return graph.place(shape, pieces);
    }
    if (node.op !== 'matmul') return graph.remake(node, node.inputs.map(columnsOf));
    if (widened.has(b)) return reshape(graph, multiply(a, b, columnsOf(b), node.strong), shape);
    const swap = (x: Node): Node => transpose(graph, x, [0, 2, 1, 3].slice(0, x.shape.length));
    const [batch, rows, columns] = node.shape;
    const swapped = multiply(swap(b), a, swap(columnsOf(a)), node.strong);
    return swap(reshape(graph, swapped, [batch, columns, rows, count]));
  };

  for (const node of directedNodes(product)) if (node !== direction) widened.set(node, rule(node));
  return columnsOf(product);
}
