/** Constraints c as residuals max(offset − slope · c, floor), of which the engine makes its penalties. */

import { Graph } from '../graph/graph.js';
import { concat, reshape } from '../primitives/arrays.js';
import { type Node, Stage } from '../primitives/node.js';
import type { Formula, Tape } from '../record/recording.js';
import { pullBack } from '../transforms/reverse.js';
import type { Evaluator } from './evaluator.js';
import type { Relaxation } from './relaxation.js';
import type { ScalarFunction } from './scalar.js';
import { VectorFunction } from './vector.js';

/** The slots of the offsets, the slopes and the floors. They follow the point's. */
const SLOTS = [1, 2, 3];

/** The formula of a `PenaltyFunction`, for `count` constraints in all. Its residuals begin as c itself. */
export function penaltyFormula(constraints: Formula, count: number): Formula {
  return (tape: Tape) => {
    const { graph } = tape;
    const [offset, slope, floor] = [0, -1, -Infinity].map((value) =>
      tape.data(new Float64Array(count).fill(value), [count]),
    );
    const parts = constraints(tape).map((part) => reshape(graph, part, [part.size]));
    const scaled = graph.apply('mul', slope, concat(graph, parts, 0));
    // A tie goes to the first operand, so a constraint that is just met has its curvature.
    return [graph.apply('max', graph.apply('sub', offset, scaled), floor)];
  };
}

export class PenaltyFunction extends VectorFunction {
  /** Whether the gradients of the constraints are the same at every point. */
  readonly isLinear: boolean;
  relaxed?: Relaxation<ScalarFunction>;

  /** The first `equalities` constraints must be zero, and the others not negative. */
  constructor(
    evaluator: Evaluator,
    warnings: readonly string[],
    readonly equalities: number,
  ) {
    super(evaluator, warnings);
    this.isLinear = !evaluator.recordAt && hasConstantSlope(evaluator.derivatives);
  }

  adjust(...terms: [offsets: Float64Array, slopes: Float64Array, floors: Float64Array]): void {
    terms.forEach((values, k) => {
      this.setData(SLOTS[k], values);
      this.relaxed?.objective.setData(SLOTS[k], values);
    });
  }

  override relaxKinks(): Relaxation<ScalarFunction> | undefined {
    return (this.relaxed = super.relaxKinks());
  }

  override release(): void {
    super.release();
    this.relaxed = undefined;
  }

  /** The Jacobian of a few constraints lacks rank, so its factor is no cheap way to the gradient. */
  protected override computeGradient(out: Float64Array): void {
    const [value, gradient] = this.evaluator.differentiate('gradient');
    this.keepValue(value[0]);
    out.set(gradient);
  }
}

function hasConstantSlope({ graph, outputs, x }: Evaluator['derivatives']): boolean {
  const unfloored: Node = outputs[0].inputs[0];
  const extended = new Graph(graph);
  const [slope] = pullBack(extended, [unfloored], [extended.constant(1, unfloored.shape)], [x]);
  return slope.stage === Stage.data;
}
