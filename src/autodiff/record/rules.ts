/** Gives nodes a gradient rule that is written in tfjs ops. */

import type { Graph } from '../graph/graph.js';
import { concat, reshape, slice } from '../primitives/arrays.js';
import type { Node } from '../primitives/node.js';
import { type Shape, sizeOf } from '../primitives/strided.js';
import type { Recorder } from './recorder.js';

export interface Rule {
  readonly input: Node;
  readonly cotangent: Node;
}

/** All the elements of `parts`, in one vector. */
export function joined(graph: Graph, parts: readonly Node[]): Node {
  const flat = parts.map((part) => reshape(graph, part, [part.size]));
  return concat(graph, flat, 0);
}

/** Undoes `joined`. */
export function separated(graph: Graph, whole: Node, shapes: readonly Shape[]): Node[] {
  let end = 0;
  return shapes.map((shape) => {
    const size = sizeOf(shape);
    return reshape(graph, slice(graph, whole, [(end += size) - size], [size]), shape);
  });
}

/** The cotangents of some values, while their rule is being recorded. */
export class Seeds {
  readonly parts: readonly Node[];
  private readonly graph: Graph;
  private readonly whole: Node;

  constructor(
    recorder: Recorder,
    private readonly values: readonly Node[],
  ) {
    const graph = (this.graph = recorder.graph);
    const shapes = values.map(({ shape }) => shape);
    const total = values.reduce((count, { size }) => count + size, 0);
    this.whole = graph.seed(values.length === 1 ? shapes[0] : [total]);
    this.parts = values.length === 1 ? [this.whole] : separated(graph, this.whole, shapes);
    recorder.cotangents.add(this.whole);
  }

  /** The values, differentiated by `rules`, which are written in terms of `parts`. */
  attach(rules: readonly Rule[]): Node[] {
    const { graph, values, whole } = this;
    if (values.length === 1) return [graph.custom(values[0], whole, rules)];
    // One node holds the rule, so that it runs once. Each value is still computed on its own.
    const carrier = graph.custom(graph.constant(0, whole.shape), whole, rules);
    const shapes = values.map(({ shape }) => shape);
    return separated(graph, carrier, shapes).map((input, k) => {
      const seed = graph.seed(input.shape);
      return graph.custom(values[k], seed, [{ input, cotangent: seed }]);
    });
  }
}
