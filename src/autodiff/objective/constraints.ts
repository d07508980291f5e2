/**
 * Constraints c, recorded as the residuals max(offset − slope · c, floor). One graph then gives their
 * values, their gradients and the penalties that the engine makes of them.
 */

import { Graph } from '../graph/graph.js';
import { concat, reshape, sum } from '../primitives/arrays.js';
import { Stage } from '../primitives/node.js';
import type { Formula } from '../record/recording.js';
import { pullBack } from '../transforms/reverse.js';
import type { Derivatives } from './derivatives.js';
import type { Evaluator } from './evaluator.js';
import type { Relaxation } from './relaxation.js';
import type { ScalarFunction } from './scalar.js';
import { VectorFunction } from './vector.js';

/** The slots of the offsets, the slopes and the floors. They follow the point's. */
const SLOTS = [1, 2, 3];
/** The offset, the slope and the floor with which a residual is its constraint. */
const PLAIN = [0, -1, -Infinity];

/** The formula of a `ConstraintSet`, from one whose outputs have `count` elements in all. */
export function constraintFormula(constraints: Formula, count: number): Formula {
  return (tape) => {
    const { graph } = tape;
    const [offset, slope, floor] = PLAIN.map((value) =>
      tape.data(new Float64Array(count).fill(value), [count]),
    );
    const parts = constraints(tape).map((part) => reshape(graph, part, [part.size]));
    const scaled = graph.apply('mul', slope, concat(graph, parts, 0));
    // A tie goes to the first operand, so a constraint that is just met has its curvature.
    return [graph.apply('max', graph.apply('sub', offset, scaled), floor)];
  };
}

class PenaltyFunction extends VectorFunction {
  relaxed?: Relaxation<ScalarFunction>;

  adjust(...terms: readonly Float64Array[]): void {
    terms.forEach((values, k) => {
      this.setData(SLOTS[k], values);
      this.relaxed?.objective.setData(SLOTS[k], values);
    });
  }

  override relaxKinks(): Relaxation<ScalarFunction> | undefined {
    return (this.relaxed = super.relaxKinks());
  }

  /** The Jacobian of a few constraints lacks rank, so its factor is no cheap way to the gradient. */
  protected override computeGradient(out: Float64Array): void {
    const [value, gradient] = this.evaluator.differentiate('gradient');
    this.keepValue(value[0]);
    out.set(gradient);
  }
}

/** Its values are the constraints. The first `equalities` must be zero, and the others not negative. */
export class ConstraintSet extends PenaltyFunction {
  /** Whether their gradients are the same at every point. */
  readonly isLinear: boolean;
  private penalty?: PenaltyFunction;
  private barrier?: ScalarFunction;

  constructor(
    evaluator: Evaluator,
    warnings: readonly string[],
    readonly equalities: number,
  ) {
    super(evaluator, warnings);
    this.isLinear = !evaluator.recordAt && hasConstantSlope(evaluator.derivatives);
  }

  /** A copy to adjust. It lasts until the next, or until `release`. */
  createPenalty(): PenaltyFunction {
    this.dropPenalty();
    const { evaluator } = this;
    const copied = evaluator.sharingData(evaluator.derivatives, evaluator.recordAt);
    return (this.penalty = new PenaltyFunction(copied, []));
  }

  /** Σ floor · (z − 1 − log z), where z = min(offset − slope · c, 1). It lasts as long as the penalty. */
  createBarrier(): ScalarFunction & Pick<PenaltyFunction, 'adjust'> {
    const barrier = (this.barrier ??= this.reduce((graph, [{ inputs }]) => {
      const z = graph.apply('min', inputs[0], 1);
      const height = graph.apply('sub', graph.apply('sub', z, 1), graph.apply('log', z));
      return sum(graph, graph.apply('mul', inputs[1], height));
    }));
    return Object.assign(barrier, {
      adjust: (...terms: readonly Float64Array[]) =>
        terms.forEach((values, k) => barrier.setData(SLOTS[k], values)),
      // Its gradient is continuous at z = 1, and a smoothed constraint would not guard the domain.
      relaxKinks: () => undefined,
    });
  }

  vjp(x: Float64Array, weights: Float64Array, out: Float64Array): void {
    const values = new Float64Array(this.length);
    this.values(x, values);
    // The gradient of ½r² is that of r where r = 1.
    const offsets = weights.map((weight, i) => weight && 1 - weight * values[i]);
    this.whileAdjusted([offsets, weights.map((weight) => -weight)], () => this.gradient(x, out));
  }

  gradientOf(index: number, x: Float64Array, out: Float64Array): void {
    this.vjp(x, new Float64Array(this.length).with(index, 1), out);
  }

  roundingOfSquares(x: Float64Array, weights: Float64Array): number {
    return this.whileAdjusted([weights.map(() => 0), weights], () => this.roundingError(x));
  }

  override release(): void {
    super.release();
    this.dropPenalty();
    this.relaxed = undefined;
  }

  private dropPenalty(): void {
    for (const copy of [this.penalty, this.barrier]) {
      copy?.release();
      copy?.close();
    }
    this.penalty = this.barrier = undefined;
  }

  private whileAdjusted<T>(terms: readonly Float64Array[], use: () => T): T {
    this.adjust(...terms);
    try {
      return use();
    } finally {
      this.adjust(...terms.map((values, k) => values.map(() => PLAIN[k])));
    }
  }
}

function hasConstantSlope({ graph, outputs, x }: Derivatives): boolean {
  const [unfloored] = outputs[0].inputs;
  const extended = new Graph(graph);
  const [slope] = pullBack(extended, [unfloored], [extended.constant(1, unfloored.shape)], [x]);
  return slope.stage === Stage.data;
}
