/** A function's smooth stand-in, with the means to adjust it. `transforms/relax.ts` defines it. */

import { join } from '../../linalg/vector.js';
import { Graph } from '../graph/graph.js';
import type { Node } from '../primitives/node.js';
import { remember } from '../../kernels/remember.js';
import { withGraphRules } from '../transforms/graph-rules.js';
import { relax, type RelaxedExpression } from '../transforms/relax.js';
import { pullBack } from '../transforms/reverse.js';
import { Derivatives } from './derivatives.js';
import type { Evaluator } from './evaluator.js';

interface RelaxedGraphs extends RelaxedExpression {
  readonly derivatives: Derivatives;
  /** The gradient of Σ λz. */
  readonly pulledBack: readonly Node[];
}

const known = new WeakMap<Derivatives, RelaxedGraphs | null>();

function relaxedGraphs(original: Derivatives): RelaxedGraphs | null {
  return remember(known, original, () => {
    const outputs = withGraphRules(new Graph(original.graph), original.outputs);
    const relaxed = relax({ inputs: original.inputs, outputs }, original.kind === 'vector');
    if (!relaxed) return null;
    const { graph, value, switches, parts } = relaxed;
    const derivatives = new Derivatives(graph, [value], 'scalar');
    const pulledBack = pullBack(new Graph(graph), switches, parts, [derivatives.x], true);
    return { ...relaxed, derivatives, pulledBack };
  });
}

export class Relaxation<F> {
  readonly sizes: readonly number[];
  readonly objective: F;
  private readonly evaluator: Evaluator;

  /** Nothing if the function has no kink, or no graph that holds at every point. */
  static of<F>(original: Evaluator, wrap: (evaluator: Evaluator) => F): Relaxation<F> | undefined {
    const graphs = !original.recordAt && relaxedGraphs(original.derivatives);
    return graphs ? new Relaxation(original, graphs, wrap) : undefined;
  }

  private constructor(
    original: Evaluator,
    private readonly graphs: RelaxedGraphs,
    wrap: (evaluator: Evaluator) => F,
  ) {
    this.sizes = graphs.switches.map(({ size }) => size);
    this.evaluator = original.sharingData(graphs.derivatives);
    this.objective = wrap(this.evaluator);
  }

  adjust(multipliers: Float64Array, widths: Float64Array): void {
    this.evaluator.setData(this.graphs.multipliers.attrs.slot, multipliers);
    this.evaluator.setData(this.graphs.widths.attrs.slot, widths);
  }

  values(x: Float64Array, out: Float64Array): void {
    this.evaluator.moveTo(x);
    join(this.evaluator.compute(this.graphs.outputs), out);
  }

  switches(x: Float64Array, out: Float64Array): void {
    this.evaluator.moveTo(x);
    join(this.evaluator.compute(this.graphs.switches), out);
  }

  pullBackMultipliers(x: Float64Array, out: Float64Array): void {
    this.evaluator.moveTo(x);
    out.set(this.evaluator.compute(this.graphs.pulledBack)[0]);
  }
}
