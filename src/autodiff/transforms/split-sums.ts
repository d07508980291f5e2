/**
 * A sum of peaks that is written by broadcasting is one array with an axis for the peaks, and a tangent
 * of it covers them all. As separate terms, each has tangents for its own parameters only. And a few
 * separate terms, as of a mixture, fuse into one loop with all the work before and after their sum.
 */

import type { Graph } from '../graph/graph.js';
import { reshape } from '../primitives/arrays.js';
import type { Piece } from '../primitives/builder.js';
import { describe } from '../primitives/describe.js';
import { ELEMENTWISE } from '../primitives/elementwise.js';
import { dependencies, type Node, type NodeOf, Stage } from '../primitives/node.js';
import { compose, contiguous, type Strided } from '../primitives/strided.js';
import { remember } from '../../kernels/remember.js';
import { rewriteAll, withInputs } from './rewrite.js';

/** With shorter terms, a further node costs more to build than its arithmetic saves. */
const SPLIT_FROM_LENGTH = 256;
/** The most nodes that the terms of one sum may have in all. Their code takes about 50 ms to compile. */
const MAX_SPLIT_NODES = 4000;

/** Beyond this, a loop along the terms themselves is long enough to be quick. */
export const FEW_TERMS = 8;

/** The same values. A sum with more terms than `parameters`, which is their number, or than `most` stays whole. */
export function withSplitSums(
  graph: Graph,
  outputs: readonly Node[],
  parameters: number,
  most = parameters,
): Node[] {
  const splitter = new SumSplitter(graph, parameters, Math.min(most, parameters));
  return rewriteAll(graph, outputs, (node, inputs) =>
    node.stage !== Stage.point || node.op === 'custom'
      ? node
      : splitter.split(withInputs(graph, node, inputs)),
  );
}

class SumSplitter {
  private readonly parts = new Map<string, Node>();

  constructor(
    private readonly graph: Graph,
    private readonly parameters: number,
    private readonly most: number,
  ) {}

  split(node: Node): Node {
    if (node.op === 'matmul') return this.splitProduct(node);
    if (node.op === 'detach') return this.splitShift(node);
    if (node.op !== 'place') return node;
    const pieces = node.inputs.map((value, k) => ({ value, map: node.attrs.maps[k] }));
    const split = pieces.map((piece) => this.splitPiece(piece));
    return split.some((piece, k) => piece !== pieces[k])
      ? this.graph.place(node.shape, split)
      : node;
  }

  private splitPiece(piece: Piece): Piece {
    const { value, map } = piece;
    const axis = map.shape.findIndex(
      (count, k) => map.strides[k] === 0 && this.repays(value, count),
    );
    if (axis < 0) return piece;
    const total = this.total(map.shape[axis], (k) =>
      this.part(value, withoutAxis(contiguous(value.shape), axis, k)),
    );
    return { value: total, map: withoutAxis(map, axis, 0) };
  }

  /** The largest term, which log-sum-exp takes out. It has no derivative, so its ties do not matter. */
  private splitShift(node: Node): Node {
    const { graph } = this;
    const [held] = node.inputs;
    const largest = held.op === 'view' ? held.inputs[0] : held;
    if (largest.op !== 'reduceMax') return node;
    const [terms] = largest.inputs;
    const axis = largest.shape.length;
    if (!this.repays(terms, terms.shape[axis])) return node;
    const term = (k: number): Node =>
      this.part(terms, withoutAxis(contiguous(terms.shape), axis, k));
    const shift = graph.apply('detach', this.total(terms.shape[axis], term, 'max'));
    return held === largest ? shift : graph.remake(held, [shift]);
  }

  /** Basis functions times a vector of their heights. */
  private splitProduct(node: NodeOf<'matmul'>): Node {
    const [a, b] = node.inputs;
    const count = a.shape[2];
    const basis = node.shape[2] === 1 ? a : node.shape[1] === 1 ? b : undefined;
    if (!basis || node.attrs.strong || !this.repays(basis, count)) return node;
    const factor = (of: Node, axis: number, k: number): Node =>
      reshape(
        this.graph,
        this.part(of, withoutAxis(contiguous(of.shape), axis, k)),
        of.shape.with(axis, 1),
      );
    return this.total(count, (k) => this.graph.apply('mul', factor(a, 2, k), factor(b, 1, k)));
  }

  private total(count: number, term: (k: number) => Node, op: 'add' | 'max' = 'add'): Node {
    const terms = Array.from({ length: count }, (_, k) => term(k));
    return terms.reduce((sum, each) => this.graph.apply(op, sum, each));
  }

  /** Whether `value` has `count` long terms, made element by element from data and a few numbers. */
  private repays(value: Node, count: number): boolean {
    const { parameters } = this;
    if (count < 2 || count > this.most || value.size < count * SPLIT_FROM_LENGTH) return false;
    if (value.stage !== Stage.point) return false;
    const nodes = dependencies([value], (node) => (isSplittable(node) ? node.inputs : []));
    const isShared = (node: Node): boolean =>
      node.stage === Stage.point && !isSplittable(node) && node.size > parameters;
    return nodes.length * count <= MAX_SPLIT_NODES && !nodes.some(isShared);
  }

  /** The view of `node` by `map`, computed from views of its operands. */
  private part(node: Node, map: Strided): Node {
    const { graph } = this;
    if (!isSplittable(node)) return graph.view(node, map);
    return remember(this.parts, `${node.id} ${describe(map)}`, () => {
      if (node.op !== 'view')
        return graph.remake(
          node,
          node.inputs.map((input) => this.part(input, map)),
        );
      const composed = compose(map, node.attrs.map);
      return composed ? this.part(node.inputs[0], composed) : graph.view(node, map);
    });
  }
}

function isSplittable({ op, stage }: Node): boolean {
  return stage === Stage.point && (op === 'view' || op in ELEMENTWISE);
}

/** What `map` reaches at one index of `axis`. */
function withoutAxis({ shape, strides, offset }: Strided, axis: number, index: number): Strided {
  return {
    shape: shape.toSpliced(axis, 1),
    strides: strides.toSpliced(axis, 1),
    offset: offset + index * strides[axis],
  };
}
