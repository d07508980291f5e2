/** Complex tensors. The node of one has a last axis of two: the real and the imaginary part. */

import type { Graph } from '../../graph/graph.js';
import { asColumn, concat, reshape } from '../../primitives/arrays.js';
import type { Node } from '../../primitives/node.js';
import type { Inputs } from './lowering.js';
import { sliceAxis } from './shapes.js';

type Parts = readonly [real: Node, imaginary: Node];

/** These are linear with real coefficients, so they act on each part alone. */
const BY_PART = new Set(
  (
    'Identity Add AddN Sub Neg Sum Mean Reshape ExpandDims Transpose Reverse Tile Slice ' +
    'StridedSlice SplitV Unpack Concat Pack ZerosLike'
  ).split(' '),
);

export function partsOf(graph: Graph, z: Node): Parts {
  const shape = z.shape.slice(0, -1);
  const part = (k: number): Node => reshape(graph, sliceAxis(graph, z, shape.length, k, 1), shape);
  return [part(0), part(1)];
}

function fromParts(graph: Graph, parts: Parts): Node {
  const columns = parts.map((part) => asColumn(graph, part));
  return concat(graph, columns, parts[0].shape.length);
}

export interface ComplexResult {
  readonly nodes: Node | Node[];
  readonly isComplex: boolean;
}

/** Nothing if the kernel has no complex lowering. `lowerReal` is its lowering for real inputs. */
export function lowerComplex(
  graph: Graph,
  kernel: string,
  inputs: Readonly<Record<string, Parts>>,
  dtype: string | undefined,
  lowerReal: (inputs: Inputs) => Node | Node[],
): ComplexResult | undefined {
  const [[a, b], second] = Object.values(inputs);
  const times = (x: Node, y: Node): Node => graph.apply('mul', x, y);
  const real = (nodes: Node | Node[]): ComplexResult => ({ nodes, isComplex: false });
  const complex = (...parts: Parts): ComplexResult => ({
    nodes: fromParts(graph, parts),
    isComplex: true,
  });
  switch (kernel) {
    case 'Complex':
      return complex(a, second[0]);
    case 'Real':
      return real(a);
    case 'Imag':
      return real(b);
    case 'ComplexAbs':
      return real(graph.apply('sqrt', graph.apply('add', times(a, a), times(b, b))));
    case 'Cast':
      return dtype === 'complex64' ? complex(a, b) : real(lowerReal({ x: a }));
    case 'Multiply': {
      const [c, d] = second;
      return complex(
        graph.apply('sub', times(a, c), times(b, d)),
        graph.apply('add', times(a, d), times(b, c)),
      );
    }
  }
  if (!BY_PART.has(kernel)) return undefined;
  const [first, other] = [0, 1].map((k) =>
    lowerReal(Object.fromEntries(Object.entries(inputs).map(([name, parts]) => [name, parts[k]]))),
  );
  if (!Array.isArray(first)) return complex(first, other as Node);
  return {
    nodes: first.map((part, k) => fromParts(graph, [part, (other as Node[])[k]])),
    isComplex: true,
  };
}
