/** Finds where a function is continuous but has no derivative (Griewank 2013, abs-normal form). */

import type { Graph } from '../graph/graph.js';
import { slice } from '../primitives/arrays.js';
import type { Operand } from '../primitives/builder.js';
import { isConstant, type Node, Stage } from '../primitives/node.js';
import { contiguous } from '../primitives/strided.js';
import { OpenCopy, type OpenExpression } from './open-loops.js';

/** A node that is `above` where `high` > `low`, and else `below`, and whose branches meet. */
export interface Kink {
  readonly high: Node;
  readonly low: Node;
  readonly above: Node;
  readonly below: Node;
  /** (above − below) / (high − low), made from the nodes that `of` gives. */
  slope: Slope;
  /** Whether the node is zero on the kink. */
  readonly vanishes: boolean;
}

type Slope = (graph: Graph, of: (node: Node) => Node) => Operand;

/** Ties go to `below`, as they do in the node's own derivative. */
export function kinkOf(node: Node): Kink | undefined {
  const [a, b, c] = node.inputs;
  if (node.op === 'max') return between(b, a, b, a);
  if (node.op === 'min') return between(a, b, b, a);
  if (node.op !== 'select') return undefined;
  if (a.op === 'less') return between(a.inputs[1], a.inputs[0], b, c);
  return a.op === 'lessEqual' ? between(a.inputs[0], a.inputs[1], c, b) : undefined;
}

function between(high: Node, low: Node, above: Node, below: Node): Kink | undefined {
  if (high.stage === Stage.data && low.stage === Stage.data) return undefined;
  const sides = { high, low, above, below, vanishes: isConstant(high, 0) || isConstant(low, 0) };
  if (above === high && below === low) return { ...sides, slope: () => 1 };
  if (above === low && below === high) return { ...sides, slope: () => -1 };
  const [z, sign] = isConstant(low, 0) ? [high, 1] : [low, -1];
  const [up, down] = [factorOf(z, above), factorOf(z, below)];
  if (!sides.vanishes || !up || !down) return undefined;
  const slope: Slope = (graph, of) =>
    graph.apply('mul', sign, graph.apply('sub', up(graph, of), down(graph, of)));
  return { ...sides, slope };
}

/** A branch, as users write one, is a few products away from its argument. */
const MAX_FACTORS = 4;

/** `branch` / `z`, if the branch is written as a multiple of `z`. */
function factorOf(z: Node, branch: Node, depth = MAX_FACTORS): Slope | undefined {
  if (branch === z) return () => 1;
  if (isConstant(branch, 0)) return () => 0;
  const { op, inputs } = branch;
  const isNegation = op === 'neg' || (op === 'sub' && isConstant(inputs[0], 0));
  const scaled = isNegation ? [inputs.length - 1] : op === 'mul' ? [0, 1] : op === 'div' ? [0] : [];
  for (const k of depth > 0 ? scaled : []) {
    const inner = factorOf(z, inputs[k], depth - 1);
    if (!inner) continue;
    return (graph, of) =>
      isNegation
        ? graph.apply('neg', inner(graph, of))
        : graph.apply(op as 'mul' | 'div', inner(graph, of), of(inputs[1 - k]));
  }
  return undefined;
}

/** Whether `node` may be a kink, in the form that `kinkOf` knows or one that `withPlainKinks` does. */
export function mayBeKink(node: Node): boolean {
  // The library's own losses have no origin, and join their pieces smoothly.
  if (node.origin === '') return false;
  return node.op === 'reduceMax' || node.op === 'abs' || Boolean(kinkOf(node) ?? stepProduct(node));
}

/** The same function, with each kink as a choice between two branches. */
export function withPlainKinks(
  source: OpenExpression,
  candidates: ReadonlySet<Node>,
): OpenExpression {
  const copy = new OpenCopy(source);
  const { graph, of } = copy;
  const outputs = copy.run((node) => {
    if (!candidates.has(node)) return undefined;
    const x = of(node.inputs[0]);
    if (node.op === 'reduceMax') return tournament(graph, x);
    const bySign = (z: Node, above: Node, below: Node): Node =>
      graph.apply('select', graph.apply('lessEqual', z, 0), below, above);
    if (node.op === 'abs') return bySign(x, x, graph.apply('neg', x));
    const product = stepProduct(node);
    if (!product) return undefined;
    const [z, factor, step] = [of(product.z), of(product.factor), of(product.step)];
    const [above, below] = product.values.map((value) =>
      graph.apply('mul', z, graph.substitute(factor, step, graph.constant(value, step.shape))),
    );
    return bySign(z, above, below);
  });
  return { inputs: graph.inputs, outputs, loops: copy.loops };
}

/** The largest along the last axis, from the larger of each pair. An odd one out plays twice. */
function tournament(graph: Graph, x: Node): Node {
  const leading = x.shape.slice(0, -1);
  const part = (from: number, length: number): Node =>
    slice(graph, x, [...leading.map(() => 0), from], [...leading, length]);
  for (let length = x.shape[leading.length]; length > 1;) {
    const half = Math.ceil(length / 2);
    x = graph.apply('max', part(0, half), part(length - half, half));
    length = half;
  }
  return graph.view(x, contiguous(leading));
}

interface StepProduct {
  readonly z: Node;
  readonly factor: Node;
  /** The one node through which `factor` depends on the point. */
  readonly step: Node;
  /** Those of `step` for a positive and a negative `z`. */
  readonly values: readonly [number, number];
}

/** z times a function of its sign, such as r · (τ − [r < 0]). */
function stepProduct(node: Node): StepProduct | undefined {
  if (node.op !== 'mul') return undefined;
  const [z, factor] = node.inputs.toSorted((a, b) => a.id - b.id);
  if (z.stage === Stage.data || z === factor) return undefined;
  // Breadth first and short, so that the search of a whole graph stays linear.
  const reached = [factor];
  let step: Node | undefined;
  for (const each of reached) {
    if (reached.length > 2 * MAX_FACTORS || each.id <= z.id) return undefined;
    if (!each.inputs.includes(z))
      reached.push(...each.inputs.filter(({ stage }) => stage !== Stage.data));
    else if ((step ??= each) !== each) return undefined;
  }
  if (step?.op === 'sign') return { z, factor, step, values: [1, -1] };
  const isTest = step?.op === 'less' || step?.op === 'lessEqual';
  if (!step || !isTest || !step.inputs.some((input) => isConstant(input, 0))) return undefined;
  return { z, factor, step, values: step.inputs[0] === z ? [0, 1] : [1, 0] };
}
