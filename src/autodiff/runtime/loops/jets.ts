/**
 * A jet is a vector with its derivatives by the d active parameters, up to some order: a matrix with a
 * row for each element, and 1 + d + d² + … columns. Any function of vectors extends to their jets.
 */

import type { Graph } from '../../graph/graph.js';
import { reshape } from '../../primitives/arrays.js';
import type { Piece } from '../../primitives/builder.js';
import { independently } from '../../primitives/body.js';
import type { Node } from '../../primitives/node.js';
import { compose, contiguous, type Strided } from '../../primitives/strided.js';
import { batchAll } from '../../transforms/batch.js';
import { pushForwardAll } from '../../transforms/forward.js';
import { identityRows, withPlainProducts } from './jacobian.js';

export class Jets {
  readonly columns: number;
  private readonly directions: number;

  /** `parameters` are inputs of `graph`. */
  constructor(
    private readonly graph: Graph,
    private readonly parameters: readonly Node[],
    private readonly order: number,
    private readonly safe: boolean,
  ) {
    this.directions = parameters.reduce((total, { size }) => total + size, 0);
    this.columns = this.firstColumn(order + 1);
  }

  /** The vector itself. */
  valueOf(jet: Node): Node {
    return this.graph.view(jet, this.blockMap(jet.shape[0], 0));
  }

  /** The jet of `fn`, which keeps the length of its argument, and may read the parameters. */
  map(jet: Node, fn: (vector: Node) => Node): Node {
    const { graph, order, parameters, directions } = this;
    const rows = jet.shape[0];
    const given = Array.from({ length: order + 1 }, (_, k) =>
      graph.view(jet, this.blockMap(rows, k)),
    );
    if (order === 0) return reshape(graph, fn(given[0]), jet.shape);
    let end = 0;
    const axes = parameters.map(({ size, shape }) =>
      reshape(graph, identityRows(graph, (end += size) - size, size, directions), [
        ...shape,
        directions,
      ]),
    );
    const differentiate = (blocks: Node[]): Node[] => {
      const results = [fn(blocks[0])];
      for (let k = 0; k < order; k++) {
        const sources = [...blocks.slice(0, k + 1), ...parameters];
        const seeds = sources.map(({ shape }) => graph.seed(shape));
        const change = pushForwardAll(graph, [results[k]], sources, this.safe)(seeds);
        results.push(...batchAll(graph, change, seeds, [...blocks.slice(1, k + 2), ...axes]));
      }
      return results;
    };
    const blocks = independently(graph, given, differentiate, withPlainProducts(graph));
    return graph.place(
      jet.shape,
      blocks.flatMap((block, k) => piecesOf(block, this.blockMap(rows, k))),
    );
  }

  /** For each column, the product of `factor` over the parameters that it is a derivative by. */
  products(factor: Node): Node {
    const { graph } = this;
    let block = graph.constant(1, [1]);
    const pieces = [{ value: block, map: contiguous([1]) }];
    for (let k = 1; k <= this.order; k++) {
      block = graph.apply('mul', reshape(graph, block, [block.size, 1]), factor);
      pieces.push({ value: block, map: contiguous(block.shape, this.firstColumn(k)) });
    }
    return graph.place([this.columns], pieces);
  }

  private firstColumn(order: number): number {
    return order === 0 ? 0 : this.firstColumn(order - 1) + this.directions ** (order - 1);
  }

  private blockMap(rows: number, order: number): Strided {
    const { shape, strides } = contiguous(new Array(order).fill(this.directions));
    return {
      shape: [rows, ...shape],
      strides: [this.columns, ...strides],
      offset: this.firstColumn(order),
    };
  }
}

/** A block that was joined from rows goes into the jet row by row, which saves a copy. */
function piecesOf(value: Node, map: Strided): Piece[] {
  if (value.op !== 'place') return [{ value, map }];
  const maps = value.attrs.maps.map((inner) => compose(inner, map));
  if (maps.includes(undefined)) return [{ value, map }];
  return value.inputs.flatMap((part, k) => piecesOf(part, maps[k] as Strided));
}
