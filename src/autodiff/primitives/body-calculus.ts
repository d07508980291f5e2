/** The derivatives of a body, at given arguments. */

import { remember } from '../../kernels/remember.js';
import type { Node } from './node.js';
import type { DerivativeContext, Tangents } from './primitive.js';
import { type Body, independently, inline } from './body.js';

/** The tangent of each output. */
export function tangentsOfBody(
  body: Body,
  args: readonly Node[],
  given: Tangents,
  context: DerivativeContext,
): Node[] {
  const { graph } = context;
  const moving = given.flatMap((t, k) => (t ? k : []));
  return independently(graph, args, (standIns) =>
    context.tangents(
      inline(graph, body, standIns),
      moving.map((k) => standIns[k]),
      moving.map((k) => given[k] as Node),
    ),
  );
}

/** The cotangents of the arguments at the positions `wanted`. */
export function cotangentsOfBody(
  body: Body,
  args: readonly Node[],
  given: readonly Node[],
  wanted: readonly number[],
  context: DerivativeContext,
): Node[] {
  const { graph } = context;
  return independently(graph, args, (standIns) =>
    context.cotangents(
      inline(graph, body, standIns),
      given,
      wanted.map((k) => standIns[k]),
    ),
  );
}

/** A bound on the rounding error of each output, where the first `count` arguments were rounded too. */
export function errorsOfBody(
  body: Body,
  args: readonly Node[],
  count: number,
  context: DerivativeContext,
): Node[] {
  const { graph } = context;
  return independently(graph, args.slice(0, count), (standIns) =>
    context.errors(inline(graph, body, [...standIns, ...args.slice(count)]), standIns),
  );
}

const passes = new WeakMap<DerivativeContext, Map<Node, Tangents>>();

/** One loop gives the cotangents of all inputs, but reverse mode asks for one at a time. */
export function onceForAllInputs(
  node: Node,
  k: number,
  context: DerivativeContext,
  all: () => Tangents,
): Node {
  const done = remember(passes, context, () => new Map());
  return remember(done, node, all)[k] as Node;
}
