/**
 * Finds a column [n, 1] that was broadcast against a vector [n] by mistake. The n × n result pairs
 * every row with every other, and a solve on it converges to a wrong answer with no other sign.
 */

import type { Graph } from '../graph/graph.js';
import { isElementwise } from '../primitives/elementwise.js';
import { dependencies, type Node, type NodeOf, operandsOf, Stage } from '../primitives/node.js';

interface AxisCrossing {
  readonly node: Node;
  readonly column: NodeOf<'view'>;
  readonly row: NodeOf<'view'>;
}

/**
 * The first such node. Pairing is taken as meant if the vector was given the shape [1, n], if both
 * sides are made of the same things, as in tᵢ − tⱼ, or if the result meets n × n data.
 */
export function findCrossedAxes(graph: Graph, outputs: readonly Node[]): Node | undefined {
  const crossings = graph.nodes.flatMap((node) => crossingAt(node) ?? []);
  if (crossings.length === 0) return undefined;
  const nodes = dependencies(outputs);
  const used = new Set(nodes);
  const explicit = new Set(graph.nodes.filter(isRow).flatMap((node) => [node, ...viewed(node)]));
  const isMistake = ({ node, column, row }: AxisCrossing): boolean => {
    if (!used.has(node) || explicit.has(row.inputs[0])) return false;
    const [left, right] = [column, row].map((side) => sourcesOf(side, node.shape.at(-1)!));
    if (left.length === right.length && left.every((each, k) => each === right[k])) return false;
    const { meetsMatrix, isTotalled } = follow(node, nodes, outputs);
    // Predictions against observations are never paired. Other pairs, such as points against the
    // centres of a mixture, are summed along one axis.
    const isResidual =
      node.stage !== Stage.data &&
      [left, right].every((side) => side.some(({ stage }) => stage === Stage.data));
    return !meetsMatrix && (isResidual || isTotalled);
  };
  return crossings.find(isMistake)?.node;
}

function crossingAt(node: Node): AxisCrossing | undefined {
  const { shape, size, inputs } = node;
  const n = shape.at(-1) ?? 1;
  const axis = shape.indexOf(n);
  if (n < 2 || size !== n * n || axis === shape.length - 1 || axis < 0) return undefined;
  if (!isElementwise(node)) return undefined;
  const along = (varying: number, repeated: number): NodeOf<'view'> | undefined =>
    inputs.find(
      (input): input is NodeOf<'view'> =>
        input.op === 'view' &&
        input.attrs.map.strides[varying] !== 0 &&
        input.attrs.map.strides[repeated] === 0,
    );
  const [column, row] = [along(axis, shape.length - 1), along(shape.length - 1, axis)];
  return column && row && { node, column, row };
}

function isRow({ shape, size }: Node): boolean {
  return shape.length > 1 && size > 1 && shape.at(-1) === size;
}

function viewed(node: Node): readonly Node[] {
  return node.op === 'view' ? node.inputs : [];
}

/** The parameters, and the data arrays of at least `length` elements, that `node` is computed from. */
function sourcesOf(node: Node, length: number): Node[] {
  return dependencies([node]).filter(
    ({ op, stage, size }) => op === 'input' && (stage !== Stage.data || size >= length),
  );
}

/** What becomes of the matrix `start`, as far as it keeps its size. */
function follow(
  start: Node,
  nodes: readonly Node[],
  outputs: readonly Node[],
): { meetsMatrix: boolean; isTotalled: boolean } {
  const matrices = new Set([start]);
  const partners: Node[] = [];
  let isTotalled = false;
  for (const node of nodes) {
    const operands = operandsOf(node);
    if (!operands.some((operand) => matrices.has(operand))) continue;
    isTotalled ||= node.size === 1;
    if (node.size !== start.size) continue;
    partners.push(...operands.filter((operand) => !matrices.has(operand)));
    matrices.add(node);
  }
  const own = new Set(dependencies([start]));
  return {
    meetsMatrix: dependencies(partners).some(
      (node) => node.op === 'input' && node.size === start.size && !own.has(node),
    ),
    isTotalled: isTotalled || outputs.some((output) => matrices.has(output)),
  };
}
