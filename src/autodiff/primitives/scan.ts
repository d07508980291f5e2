/** A recurrence. Its tangent is a recurrence in the same direction, and its transpose one in the other. */

import { reshape, transpose } from './arrays.js';
import type { Builder } from './builder.js';
import { dependencies, type Node, type NodeOf } from './node.js';
import type { BatchContext, DerivativeContext, Tangents } from './primitive.js';
import { contiguous, type Shape, sizeOf } from './strided.js';
import { type Body, extract } from './body.js';
import { cotangentsOfBody, errorsOfBody, tangentsOfBody } from './body-calculus.js';

/**
 * The inputs are the first carries, the sequences, and what the body captures. The body takes the carries,
 * a row of each sequence and the captures. It gives the next carries, outputs to stack, and terms to sum.
 * The value joins the history of each carry, which has `length` + 1 rows, the stacks and the sums.
 */
export interface ScanAttributes {
  readonly body: Body;
  readonly length: number;
  readonly carries: number;
  readonly sequences: number;
  readonly sums: number;
  /** Step t then takes the carries from row t + 1 of their histories to row t. */
  readonly reverse: boolean;
}

/** What a step gives, or the whole loop. */
export interface ScanParts {
  readonly carries: readonly Node[];
  readonly stacks: readonly Node[];
  readonly sums: readonly Node[];
}

/** The shape and place of each array in the value. */
export function partsOf({ body, length, carries, sums }: ScanAttributes): {
  shape: Shape;
  offset: number;
}[] {
  let end = 0;
  return body.shapes.map((own, k) => {
    const rows = k < carries ? [length + 1] : k < body.shapes.length - sums ? [length] : [];
    const shape = [...rows, ...own];
    return { shape, offset: (end += sizeOf(shape)) - sizeOf(shape) };
  });
}

export function grouped({ carries, sums }: ScanAttributes, all: readonly Node[]): ScanParts {
  const end = all.length - sums;
  return { carries: all.slice(0, carries), stacks: all.slice(carries, end), sums: all.slice(end) };
}

/** The arrays in the value of a scan, or in its tangent or cotangent. */
export function splitScan(graph: Builder, attrs: ScanAttributes, flat: Node): ScanParts {
  const views = partsOf(attrs).map(({ shape, offset }) =>
    graph.view(flat, contiguous(shape, offset)),
  );
  return grouped(attrs, views);
}

/** Rows `first` to `first + count` of an array. */
export function rowsOf(graph: Builder, array: Node, first: number, count: number): Node {
  const inner = array.shape.slice(1);
  return graph.view(array, contiguous([count, ...inner], first * sizeOf(inner)));
}

export function rowOf(graph: Builder, array: Node, row: number): Node {
  return reshape(graph, rowsOf(graph, array, row, 1), array.shape.slice(1));
}

/** A scan of `length` ≥ 1 steps, where `step` has made `result` from the seeds `carries` and `rows`. */
export function closeScan(
  graph: Builder,
  { length, reverse }: Pick<ScanAttributes, 'length' | 'reverse'>,
  [initial, carries]: readonly (readonly Node[])[],
  [sequences, rows]: readonly (readonly Node[])[],
  result: ScanParts,
): { flat: Node; parts: ScanParts } {
  const outputs = [...result.carries, ...result.stacks, ...result.sums];
  const first = rows.reduce((lowest, { id }) => Math.min(lowest, id), Infinity);
  const reached = new Set(
    dependencies(outputs, ({ inputs }) => inputs.filter(({ id }) => id >= first)),
  );
  const isRead = (_: Node, k: number): boolean => rows[k].op === 'seed' && reached.has(rows[k]);
  const read = rows.filter(isRead);
  const { body, captures } = extract(graph, [...carries, ...read], outputs);
  const counts = { carries: carries.length, sequences: read.length, sums: result.sums.length };
  const attrs = { body, length, ...counts, reverse };
  const flat = graph.bind('scan', [...initial, ...sequences.filter(isRead), ...captures], attrs);
  return { flat, parts: splitScan(graph, attrs, flat) };
}

function buildScan(
  graph: Builder,
  course: Pick<ScanAttributes, 'length' | 'reverse'>,
  initial: readonly Node[],
  sequences: readonly Node[],
  step: (carries: Node[], rows: Node[]) => ScanParts,
): { flat: Node; parts: ScanParts } {
  const carries = initial.map(({ shape }) => graph.seed(shape));
  const rows = sequences.map((sequence) =>
    sequence.op === 'constant' ? rowOf(graph, sequence, 0) : graph.seed(sequence.shape.slice(1)),
  );
  return closeScan(graph, course, [initial, carries], [sequences, rows], step(carries, rows));
}

/** The sequences of all that the body's arguments are at each step, and the captures. */
function argumentsOf(graph: Builder, node: NodeOf<'scan'>): [varying: Node[], fixed: Node[]] {
  const { length, carries, sequences, reverse } = node.attrs;
  const histories = splitScan(graph, node.attrs, node).carries;
  const before = histories.map((history) => rowsOf(graph, history, reverse ? 1 : 0, length));
  const end = carries + sequences;
  return [[...before, ...node.inputs.slice(carries, end)], node.inputs.slice(end)];
}

/** With `addsErrors`, each step adds its rounding error to the tangent that it passes on. */
export function scanTangent(
  node: NodeOf<'scan'>,
  tangents: Tangents,
  context: DerivativeContext,
  addsErrors = false,
): Node {
  const { graph } = context;
  const { attrs, inputs } = node;
  const [varying, fixed] = argumentsOf(graph, node);
  const orZero = (input: Node, k: number): Node => tangents[k] ?? graph.constant(0, input.shape);
  const given = inputs.slice(0, varying.length).map(orZero);
  const sequences = [...varying, ...given.slice(attrs.carries)];
  return buildScan(graph, attrs, given.slice(0, attrs.carries), sequences, (carries, rows) => {
    const args = [...rows.slice(0, varying.length), ...fixed];
    const moves = [...carries, ...rows.slice(varying.length), ...tangents.slice(varying.length)];
    const results = tangentsOfBody(attrs.body, args, moves, context);
    if (!addsErrors) return grouped(attrs, results);
    const errors = errorsOfBody(attrs.body, args, varying.length, context);
    return grouped(
      attrs,
      results.map((result, k) => graph.apply('add', result, errors[k])),
    );
  }).flat;
}

/**
 * The scan in the other direction that carries the adjoint λ of the carries, given the cotangent `t` of
 * the node. `pullBackStep` gets the body's arguments and the cotangents of its outputs, and gives those of
 * the carries, with anything to stack or sum. λ then takes in the cotangent of that row of the history.
 */
export function adjointScan(
  graph: Builder,
  node: NodeOf<'scan'>,
  t: Node,
  pullBackStep: (args: readonly Node[], cotangents: readonly Node[]) => ScanParts,
): ScanParts {
  const { attrs } = node;
  const { length, reverse } = attrs;
  const [varying, fixed] = argumentsOf(graph, node);
  const given = splitScan(graph, attrs, t);
  // Taken from `t` itself, a stretch that no cotangent reaches is known to be zero.
  const last = given.carries.map((history) => rowOf(graph, history, reverse ? 0 : length));
  const direct = given.carries.map((history) => rowsOf(graph, history, reverse ? 1 : 0, length));
  const sequences = [...varying, ...direct, ...given.stacks];
  return buildScan(graph, { length, reverse: !reverse }, last, sequences, (adjoints, rows) => {
    const args = [...rows.slice(0, varying.length), ...fixed];
    const seeds = [...adjoints, ...rows.slice(varying.length + attrs.carries), ...given.sums];
    const own = pullBackStep(args, seeds);
    const carries = own.carries.map((part, k) =>
      graph.apply('add', part, rows[varying.length + k]),
    );
    return { ...own, carries };
  }).parts;
}

/** The positions of the body's arguments that a derivative passes through. Any carry may be one. */
export function activeArguments(
  { attrs, inputs }: NodeOf<'scan'>,
  isActive: (input: Node) => boolean,
): number[] {
  return inputs.flatMap((input, k) => (k < attrs.carries || isActive(input) ? k : []));
}

export function scanCotangents(
  node: NodeOf<'scan'>,
  t: Node,
  context: DerivativeContext,
): Tangents {
  const { graph } = context;
  const { attrs, inputs } = node;
  const wanted = activeArguments(node, context.isActive);
  const sums = wanted.filter((k) => k >= attrs.carries + attrs.sequences).length;
  const parts = adjointScan(graph, node, t, (args, seeds) =>
    grouped({ ...attrs, sums }, cotangentsOfBody(attrs.body, args, seeds, wanted, context)),
  );
  const first = parts.carries.map((history) =>
    rowOf(graph, history, attrs.reverse ? attrs.length : 0),
  );
  const results = [...first, ...parts.stacks, ...parts.sums];
  return inputs.map((_, k) => results[wanted.indexOf(k)]);
}

/** Batches any node by a scan over the batch, whose body is the node. */
export function batchByScan(node: Node, { graph, isBatched, batched, count }: BatchContext): Node {
  const varying = [...new Set(node.inputs.filter(isBatched))];
  const sequences = varying.map((input) => {
    const rank = input.shape.length;
    return transpose(graph, batched(input), [rank, ...input.shape.keys()]);
  });
  const { parts } = buildScan(
    graph,
    { length: count, reverse: false },
    [],
    sequences,
    (_, rows) => {
      const inputs = node.inputs.map((input) => rows[varying.indexOf(input)] ?? input);
      return { carries: [], stacks: [graph.remake(node, inputs)], sums: [] };
    },
  );
  return transpose(graph, parts.stacks[0], [...node.shape.map((_, axis) => axis + 1), 0]);
}
