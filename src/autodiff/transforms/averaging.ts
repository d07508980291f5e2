/** Tells an objective that is a mean over its observations from one that is their sum. */

import { type Node, operandsOf, Stage } from '../primitives/node.js';

/** How the objective scales a node that enters it linearly. */
interface SumPath {
  readonly node: Node;
  /** The constants that it is divided by. */
  readonly divisors: readonly Divisor[];
  /** The product of the constants above 1 that multiply it outside any sum. */
  readonly multiplier: number;
  /** The length of each sum that it is in. */
  readonly counts: readonly number[];
}

interface Divisor {
  readonly value: number;
  /** The op that divides by it. */
  readonly origin: string;
  /** The number of terms, if it is itself a sum, as that of the weights in a weighted mean is. */
  readonly count?: number;
}

export interface Averaging {
  readonly count: number;
  /** The terms are squares and the divisor a plain number, which could be 2σ² and equal by chance. */
  readonly mayBeVariance: boolean;
}

/**
 * The count that the longest sums in `output` are divided by, if they all are. `valueOf` gives the
 * number in a scalar that depends on data alone. `rows` are the lengths of the data's columns, by
 * which the result of a loop may be divided.
 */
export function findAveraging(
  output: Node,
  valueOf: (node: Node) => number,
  rows: readonly number[],
): Averaging | undefined {
  const paths: SumPath[] = [{ node: output, divisors: [], multiplier: 1, counts: [] }];
  const seen = new Set<Node>();
  let longest = 1;
  let verdicts: (Averaging | undefined)[] = [];
  for (const path of paths) {
    if (seen.has(path.node)) continue;
    seen.add(path.node);
    const inner = stepInto(path, valueOf);
    if (inner) {
      for (const next of inner) paths.push(next);
      continue;
    }
    const verdict = judge(path, path.counts.length > 0 ? path.counts : rows);
    const length = path.counts.reduce(
      (a, b) => a * b,
      path.counts.length ? 1 : (verdict?.count ?? 1),
    );
    if (length > longest) [longest, verdicts] = [length, []];
    if (length === longest) verdicts.push(verdict);
  }
  return verdicts.every(Boolean) ? verdicts[0] : undefined;
}

function judge(
  { node, divisors, multiplier }: SumPath,
  counts: readonly number[],
): Averaging | undefined {
  for (const { value, origin, count: terms } of divisors) {
    const isMean = origin === 'mean';
    // A half belongs to every normal density.
    const count = counts.find((n) => n === terms || (isClose(n, value) && (n > 2 || isMean)));
    // Multiplying by n, or by n/2 for squares, makes it a sum again. So may anything nearer n than 1.
    if (count === undefined || multiplier >= Math.min(Math.sqrt(count), Math.max(count / 2, 1.5)))
      continue;
    return { count, mayBeVariance: isSquare(node) && !isMean && terms === undefined };
  }
  return undefined;
}

/** 1 / (1 / n) is n only to rounding. */
const isClose = (a: number, b: number): boolean => Math.abs(a - b) <= 4 * Number.EPSILON * a;

const isSquare = ({ op, inputs }: Node): boolean => op === 'mul' && inputs[0] === inputs[1];

/** Whether `output` adds up the squares of one array, with no factor. */
export function isSumOfSquares(output: Node): boolean {
  return countOf(output) > 1 && output.inputs.length === 1 && isSquare(output.inputs[0]);
}

/** The length of the sum that `node` is, or 1. */
function countOf({ op, inputs, size }: Node): number {
  return op === 'place' ? Math.max(1, inputs.reduce((n, input) => n + input.size, 0) / size) : 1;
}

/** The operands in which the node is linear, or nothing if it is a term of its own. */
function stepInto(path: SumPath, valueOf: (node: Node) => number): SumPath[] | undefined {
  const { node, divisors, multiplier, counts } = path;
  const operands = operandsOf(node);
  // A constant that is added plays no part, but a sum of data times a parameter does.
  const terms = operands.filter(({ stage }) => stage === node.stage);
  const toAll = (nodes: readonly Node[], change?: Partial<SumPath>): SumPath[] =>
    nodes.map((each) => ({ ...path, ...change, node: each }));
  // What is broadcast is part of each term, as a mean inside a model is.
  if (node.op === 'view' && node.size > operands[0].size) return undefined;
  if (['add', 'sub', 'neg', 'view', 'custom'].includes(node.op)) return toAll(terms);
  if (node.op === 'place') {
    return toAll(terms, countOf(node) > 1 ? { counts: [...counts, countOf(node)] } : {});
  }
  if (node.op === 'matmul') return toAll(terms, { counts: [...counts, operands[0].shape[2]] });
  if ((node.op !== 'mul' && node.op !== 'div') || isSquare(node)) return undefined;

  const [a, b] = operands;
  const factors = node.op === 'div' ? [b] : [b, a];
  const constant = factors.find((factor) => scalarIn(factor));
  if (!constant) return toAll(node.op === 'div' ? [a] : terms);
  const scalar = scalarIn(constant)!;
  const size = Math.abs(scalar.op === 'constant' ? scalar.attrs.value : valueOf(scalar));
  const other = constant === b ? a : b;
  const { origin } = node;
  if (node.op === 'div') {
    const count = countOf(scalar) > 1 ? countOf(scalar) : undefined;
    return toAll([other], { divisors: [...divisors, { value: size, origin, count }] });
  }
  const statistic = counts.length === 0 && scalar.inputs.length > 0 ? toAll([scalar]) : [];
  const scaled =
    size < 1
      ? { divisors: [...divisors, { value: 1 / size, origin }] }
      : { multiplier: counts.length === 0 ? multiplier * size : multiplier };
  return [...toAll([other], scaled), ...statistic];
}

/** The one number that fills `node`, if it depends on no parameter. */
function scalarIn(node: Node): Node | undefined {
  if (node.stage !== Stage.data) return undefined;
  if (node.op === 'view' && node.inputs[0].size === 1) return node.inputs[0];
  return node.size === 1 || node.op === 'constant' ? node : undefined;
}
