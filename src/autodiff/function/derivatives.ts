/** The graphs of everything that a recorded function can be asked for. They hold no data. */

import { pushForward } from '../graph/forward.js';
import type { Graph } from '../graph/graph.js';
import { concat, embed, reshape, slice, sum } from '../graph/layout.js';
import { dependencies, type Node, type NodeOf, Stage } from '../graph/node.js';
import { pullBack } from '../graph/reverse.js';
import { POINT_SLOT } from '../recording.js';
import { remember } from '../remember.js';

export type Kind = 'scalar' | 'vector';

export type Query =
  | 'value'
  /** The value and the gradient. */
  | 'gradient'
  | 'hvp'
  /** One output for each row. */
  | 'hessian'
  /** One output for each of the function's. */
  | 'values'
  | 'jvp'
  | 'gaussNewtonProduct'
  /** [J r]ᵀ[J r]. */
  | 'gram'
  /** The triangular factor of [J r]. */
  | 'qr';

/** Outputs below this size are joined into one vector, since each separate one needs its own loops. */
const JOINED_BELOW = 256;

export class Derivatives {
  readonly x: Node;
  readonly direction: NodeOf<'input'>;
  /** The number of nodes in the function itself. */
  readonly nodeCount: number;
  /** Roughly, the arithmetic operations in one evaluation. */
  readonly work: number;
  private readonly queries = [new Map<Query, Node[]>(), new Map<Query, Node[]>()];

  constructor(
    readonly graph: Graph,
    readonly outputs: readonly Node[],
    readonly kind: Kind,
  ) {
    graph.origin = '';
    this.x = graph.inputs[POINT_SLOT];
    this.direction = graph.input(this.x.shape, Stage.direction);
    const nodes = dependencies(outputs);
    this.nodeCount = nodes.length;
    this.work = nodes.reduce((total, node) => total + workOf(node), 0);
  }

  /** The same list each time, so that runtimes can key their programs by it. */
  outputsFor(query: Query, safe = false): readonly Node[] {
    const known = this.queries[Number(safe)];
    return known.get(query) ?? remember(known, query, () => this.derive(query, safe));
  }

  private derive(query: Query, safe: boolean): Node[] {
    const { graph, outputs, x, direction } = this;
    const gradient = (): Node[] => this.outputsFor('gradient', safe).slice(1);
    switch (query) {
      case 'value':
        return [this.kind === 'scalar' ? outputs[0] : this.halfSumOfSquares()];
      case 'gradient': {
        const seeds = this.kind === 'scalar' ? [graph.constant(1, outputs[0].shape)] : outputs;
        return [...this.outputsFor('value'), ...pullBack(graph, outputs, seeds, [x], safe)];
      }
      case 'hvp':
        return pushForward(graph, gradient(), x, safe)(direction);
      case 'hessian':
        return this.axes().flatMap(pushForward(graph, gradient(), x, safe));
      case 'values':
        return [...outputs];
      case 'jvp':
        return pushForward(graph, outputs, x, safe)(direction);
      case 'gaussNewtonProduct':
        return pullBack(graph, outputs, this.outputsFor('jvp', safe), [x], safe);
      case 'gram':
        return [this.add(this.jacobians(safe).map((columns) => graph.factor('gram', columns)))];
      case 'qr':
        return [this.stack(this.jacobians(safe).map((columns) => graph.factor('qr', columns)))];
    }
  }

  /** The outputs, regrouped into few tensors. Their order means nothing to a sum of squares. */
  private blocks(): Node[] {
    const { graph, outputs } = this;
    const small = outputs.filter(({ size }) => size < JOINED_BELOW);
    if (small.length < 2) return [...outputs];
    const flat = small.map((output) => reshape(graph, output, [output.size]));
    return [...outputs.filter(({ size }) => size >= JOINED_BELOW), concat(graph, flat, 0)];
  }

  private halfSumOfSquares(): Node {
    const { graph } = this;
    const squares = this.blocks().map((block) => sum(graph, graph.apply('mul', block, block)));
    return graph.apply('mul', this.add(squares), 0.5);
  }

  private axes(): Node[] {
    const { graph, x } = this;
    return Array.from({ length: x.size }, (_, j) =>
      embed(graph, graph.constant(1, [1]), [j], x.shape),
    );
  }

  /** For each block, the columns of [J r]. */
  private jacobians(safe: boolean): Node[][] {
    const blocks = this.blocks();
    const columns = this.axes().map(pushForward(this.graph, blocks, this.x, safe));
    return blocks.map((block, k) => [...columns.map((column) => column[k]), block]);
  }

  private add(terms: readonly Node[]): Node {
    return terms.reduce((total, term) => this.graph.apply('add', total, term));
  }

  /** The triangular factor of several such factors, one above the other. */
  private stack(factors: readonly Node[]): Node {
    if (factors.length === 1) return factors[0];
    const { graph } = this;
    const tall = concat(graph, factors, 0);
    const [rows, width] = tall.shape;
    const columns = Array.from({ length: width }, (_, j) => slice(graph, tall, [0, j], [rows, 1]));
    return graph.factor('qr', columns);
  }
}

function workOf(node: Node): number {
  if (node.op === 'input' || node.op === 'constant' || node.op === 'view') return 0;
  if (node.op === 'matmul') return node.size * node.inputs[0].shape[2];
  return node.inputs.reduce((largest, { size }) => Math.max(largest, size), 0);
}
