/** Reverse mode: the transpose of each primitive's tangent rule. */

import type { Graph } from '../graph/graph.js';
import type { Piece } from '../primitives/builder.js';
import { isConstant, type Node } from '../primitives/node.js';
import { primitiveOf } from '../primitives/table.js';
import { remember } from '../../kernels/remember.js';
import { activeNodes, carriesDerivative } from './activity.js';
import { derivativeContext } from './context.js';

/**
 * The cotangent of each of `sources`, given those of `outputs`. If `safe`, a factor of zero wins
 * over NaN and infinity, so that a branch that is not taken contributes nothing. `visit` sees the
 * cotangent of each node between the two.
 */
export function pullBack(
  graph: Graph,
  outputs: readonly Node[],
  cotangents: readonly Node[],
  sources: readonly Node[],
  safe = false,
  visit?: (node: Node, cotangent: Node) => void,
): Node[] {
  const active = activeNodes(outputs, sources);
  const isActive = new Set([...active, ...sources]);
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

  const context = derivativeContext(graph, safe, isActive);
  const { origin } = graph;
  outputs.forEach((output, k) => contribute(output, cotangents[k]));
  for (const node of active.reverse()) {
    if (isSource.has(node)) continue;
    graph.origin = node.origin;
    const value = totalOf(node);
    if (isConstant(value, 0)) continue;
    visit?.(node, value);
    node.inputs.forEach((input, k) => {
      if (!isActive.has(input) || !carriesDerivative(node, k)) return;
      const part = primitiveOf(node).transpose(node, value, k, context);
      if ('op' in part) contribute(input, part);
      else remember(placed, input, () => []).push(part);
    });
  }
  graph.origin = origin;
  return sources.map(totalOf);
}
