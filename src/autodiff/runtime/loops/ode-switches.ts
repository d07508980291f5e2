/** Finds where a system changes at once with time: the comparisons and roundings that no state enters. */

import type { Graph } from '../../graph/graph.js';
import { concat, reshape } from '../../primitives/arrays.js';
import { ROUNDING_OPS, SWITCHING_OPS } from '../../primitives/ode.js';
import { dependents, type Node } from '../../primitives/node.js';
import { contiguous } from '../../primitives/strided.js';
import { activeNodes } from '../../transforms/activity.js';

/** `output` with some of the nodes that depend on `source` replaced. */
function rewritten(
  graph: Graph,
  source: Node,
  output: Node,
  replace: (node: Node, inputs: Node[]) => Node | undefined,
): Node {
  const replaced = new Map<Node, Node>();
  for (const node of dependents([source], [output])) {
    const inputs = node.inputs.map((input) => replaced.get(input) ?? input);
    replaced.set(node, replace(node, inputs) ?? graph.remake(node, inputs));
  }
  return replaced.get(output) ?? output;
}

export class SwitchedSlope {
  /** The slope, with a comparison or a rounding for each of its kinks and jumps in time. */
  readonly slope: Node;
  /** The roundings come first. */
  private readonly switches: readonly Node[];
  readonly count: number;
  readonly roundings: number;

  /** `time` and `state` are the leaves that `slope` is a function of. */
  constructor(
    private readonly graph: Graph,
    private readonly time: Node,
    state: Node,
    slope: Node,
  ) {
    const readsState = new Set(dependents([state], [slope]));
    this.slope = rewritten(graph, time, slope, (node, [a, b]) => {
      if (readsState.has(node)) return undefined;
      const choose = (x: Node, y: Node | number, ifLess: Node, otherwise: Node): Node =>
        graph.apply('select', graph.apply('less', x, y), ifLess, otherwise);
      if (node.op === 'max') return choose(a, b, b, a);
      if (node.op === 'min') return choose(b, a, b, a);
      if (node.op === 'abs') return choose(a, 0, graph.apply('neg', a), a);
      if (node.op !== 'rem') return undefined;
      return graph.apply(
        'sub',
        a,
        graph.apply('mul', b, graph.apply('trunc', graph.apply('div', a, b))),
      );
    });
    const others = new Set(dependents([state], [this.slope]));
    const found = dependents([time], [this.slope]).filter(
      (node) => SWITCHING_OPS.has(node.op) && !others.has(node),
    );
    const roundings = found.filter(({ op }) => ROUNDING_OPS.has(op));
    this.switches = [...roundings, ...found.filter(({ op }) => !ROUNDING_OPS.has(op))];
    const total = (nodes: readonly Node[]): number =>
      nodes.reduce((sum, { size }) => sum + size, 0);
    [this.count, this.roundings] = [total(found), total(roundings)];
  }

  /** The value of each switch. */
  modes(): Node {
    return this.joined(this.switches);
  }

  /** For each switch, the smooth function whose level decides it. */
  levels(): Node {
    const { graph } = this;
    return this.joined(
      this.switches.map(({ inputs: [a, b] }) => (b ? graph.apply('sub', a, b) : a)),
    );
  }

  /** Whether the slope changes with time between its switches. */
  readsTime(): boolean {
    return activeNodes([this.slope], [this.time]).length > 0;
  }

  /** `node`, the slope or the levels, with the switches held at `modes`. */
  held(node: Node, modes: Node): Node {
    let end = 0;
    const starts = new Map(this.switches.map((each) => [each, (end += each.size) - each.size]));
    return rewritten(this.graph, this.time, node, (each) =>
      starts.has(each)
        ? this.graph.view(modes, contiguous(each.shape, starts.get(each)))
        : undefined,
    );
  }

  private joined(nodes: readonly Node[]): Node {
    return concat(
      this.graph,
      nodes.map((node) => reshape(this.graph, node, [node.size])),
      0,
    );
  }
}
