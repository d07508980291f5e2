/** Reverse mode: the transpose of each primitive's tangent rule. */

import { isElementwise } from '../graph/elementwise.js';
import { type Graph, isConstant, type Piece } from '../graph/graph.js';
import { reshape, reverse, transpose } from '../graph/layout.js';
import type { Node } from '../graph/node.js';
import { chain } from '../graph/partials.js';
import { remember } from '../remember.js';
import { activeNodes, amongLargest, carriesDerivative, substitute } from './activity.js';

/**
 * The cotangent of each of `sources`, given those of `outputs`. If `safe`, a factor of zero wins
 * over NaN and infinity, so that a branch that is not taken contributes nothing.
 */
export function pullBack(
  graph: Graph,
  outputs: readonly Node[],
  cotangents: readonly Node[],
  sources: readonly Node[],
  safe = false,
): Node[] {
  const active = activeNodes(outputs, sources);
  const isActive = new Set(active);
  const isSource = new Set(sources);
  const direct = new Map<Node, Node>();
  // Cotangents that come through views are gathered into one node: a chain of sums would be
  // quadratic in the number of slices.
  const placed = new Map<Node, Piece[]>();
  const contribute = (node: Node, part: Node): void => {
    const earlier = direct.get(node);
    direct.set(node, earlier ? graph.apply('add', earlier, part) : part);
  };
  const totalOf = (node: Node): Node =>
    graph.apply('add', graph.place(node.shape, placed.get(node) ?? []), direct.get(node) ?? 0);

  const { origin } = graph;
  outputs.forEach((output, k) => contribute(output, cotangents[k]));
  for (const node of active.reverse()) {
    if (isSource.has(node)) continue;
    graph.origin = node.origin;
    const value = totalOf(node);
    if (isConstant(value, 0)) continue;
    node.inputs.forEach((input, k) => {
      if (!isActive.has(input) || !carriesDerivative(node, k)) return;
      if (node.op === 'view') remember(placed, input, () => []).push({ value, map: node.map });
      else contribute(input, cotangentOf(graph, node, k, value, safe));
    });
  }
  graph.origin = origin;
  return sources.map(totalOf);
}

function cotangentOf(graph: Graph, node: Node, k: number, t: Node, safe: boolean): Node {
  if (isElementwise(node)) return chain(graph, node, k, t, safe);
  const [a, b] = node.inputs;
  switch (node.op) {
    case 'place':
      return graph.view(t, node.maps[k]);
    case 'reduceMax':
      return amongLargest(graph, node, reshape(graph, t, [...node.shape, 1]));
    case 'gather':
      return graph.scatter(a.shape, t, b);
    case 'scatter':
      return graph.gather(t, b);
    case 'matmul':
      return k === 0
        ? graph.matmul(t, transpose(graph, b, [0, 2, 1]), safe)
        : graph.matmul(transpose(graph, a, [0, 2, 1]), t, safe);
    case 'cumsum': {
      const last = [node.shape.length - 1];
      return reverse(graph, graph.cumsum(reverse(graph, t, last)), last);
    }
    case 'custom':
      return substitute(graph, node.inputs[k + 1], b, t);
    default:
      throw new Error(`A node of kind "${node.op}" has no reverse rule.`);
  }
}
