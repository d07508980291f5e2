/** Array idioms that several lowerings share. */

import type { Graph } from '../../graph/graph.js';
import { reshape, transpose } from '../../primitives/arrays.js';
import type { Node } from '../../primitives/node.js';
import { sizeOf } from '../../primitives/strided.js';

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

export function not(graph: Graph, condition: Node): Node {
  return graph.apply('equal', condition, 0);
}

/** Equals `x`, but is shared with nothing, so that one can differentiate by this use alone. */
export function distinctCopy(graph: Graph, x: Node): Node {
  const seed = graph.seed(x.shape);
  return graph.custom(x, seed, [{ input: x, cotangent: seed }]);
}

export const cumsum = (graph: Graph, x: Node): Node => graph.bind('cumsum', [x], null);
export const argsort = (graph: Graph, x: Node): Node => graph.bind('argsort', [x], null);
export const reduceMax = (graph: Graph, x: Node): Node => graph.bind('reduceMax', [x], null);
