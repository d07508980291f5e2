/** Array idioms that several lowerings share. */

import type { Graph } from '../../graph/graph.js';
import { reshape, transpose } from '../../graph/layout.js';
import type { Node } from '../../graph/node.js';
import { type Shape, sizeOf } from '../../graph/strided.js';

/** 0, 1, … along `axis` of `shape`, repeated along the other axes. */
export function iota(graph: Graph, shape: Shape, axis = 0): Node {
  const counts = graph.cumsum(graph.constant(1, [shape[axis]]));
  const strides = shape.map((_, other) => (other === axis ? 1 : 0));
  return graph.view(graph.apply('sub', counts, 1), { shape, strides, offset: 0 });
}

/** Moves `axes` to the end and merges them into one. */
export function mergeAtEnd(graph: Graph, x: Node, axes: readonly number[]): Node {
  const others = [...x.shape.keys()].filter((axis) => !axes.includes(axis));
  const length = sizeOf(axes.map((axis) => x.shape[axis]));
  const moved = transpose(graph, x, [...others, ...axes]);
  return reshape(graph, moved, [...others.map((axis) => x.shape[axis]), length]);
}

/** Applies `transform`, which works on the last axis, to `axis`. */
export function alongAxis(graph: Graph, x: Node, axis: number, transform: (x: Node) => Node): Node {
  const order = [...x.shape.keys()].with(axis, x.shape.length - 1).with(-1, axis);
  return transpose(graph, transform(transpose(graph, x, order)), order);
}

/** Adds a last axis of length 1, so that a reduced array broadcasts against its source. */
export function asColumn(graph: Graph, x: Node): Node {
  return reshape(graph, x, [...x.shape, 1]);
}

export function not(graph: Graph, condition: Node): Node {
  return graph.apply('equal', condition, 0);
}

/** Equals `x`, but is shared with nothing, so that one can differentiate by this use alone. */
export function distinctCopy(graph: Graph, x: Node): Node {
  const seed = graph.seed(x.shape);
  return graph.custom(x, seed, [{ input: x, cotangent: seed }]);
}
