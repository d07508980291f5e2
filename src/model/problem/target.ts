/** One output of a fit: the observations that it must match, and their noise. */

import {
  type Node,
  reshape,
  sameShape,
  type ScalarFunction,
  type Shape,
  sizeOf,
  type Tape,
} from '../../autodiff/index.js';
import { describeShape, type NumericArray } from '../input/array.js';
import { type Observation, squeeze } from '../input/observations.js';
import { Omission } from '../input/omit.js';
import { Counts, type CountTerms } from './count-noise.js';
import { Input } from './input.js';
import type { Model } from './model.js';
import { CorrelatedNoise, IndependentNoise, type Noise } from './noise.js';

export class Target {
  readonly name: string;
  readonly typed: boolean;
  readonly y: Input;
  readonly size: number;
  readonly noise?: Noise;
  /** In place of `noise`, if `y` holds counts. */
  readonly counts?: Counts;
  /** The shape of `y` before any row was omitted. */
  readonly givenShape: Shape;
  /** The flat positions that were not omitted, if any was. */
  readonly kept?: Float64Array;
  /** The column of data that `sigma` named, if it did. */
  readonly sigmaColumn?: string;
  /** Whether the model gave one value for all the points. Known once it has been recorded. */
  isConstant = false;
  /** The columns from which its predictions are computed. Known then too, if there are several outputs. */
  columns: readonly string[] = [];
  readonly label: string;
  /** The shapes of predictions that include omitted rows, each with the rows to drop from it. */
  private readonly wider: { shape: Shape; omission: Omission }[] = [];

  /** `ofColumns` is what the model's columns lost, if that is less than `omission`. */
  constructor(observation: Observation, omission = new Omission(), ofColumns?: Omission) {
    const { name, typed, y, sigma, covariance, isCount, trials } = observation;
    this.name = name;
    this.typed = typed;
    this.label = y.label;
    this.sigmaColumn = sigma?.column;
    this.givenShape = y.shape;
    this.kept = omission.keptPositions(y.shape);
    if (this.kept) this.wider.push({ shape: y.shape, omission });
    if (this.kept && ofColumns) {
      const { shape } = ofColumns.apply(y);
      this.wider.push({ shape, omission: omission.after(ofColumns, y.shape[0]) });
    }
    this.y = new Input(omission.apply(y));
    this.size = sizeOf(this.y.shape);
    if (sigma) this.noise = new IndependentNoise(omission.apply(sigma));
    if (isCount) this.counts = new Counts(trials && { ...trials, ...omission.apply(trials) });
    if (covariance) {
      const values = this.kept ? submatrix(covariance.values, this.kept) : covariance.values;
      this.noise = new CorrelatedNoise({ ...covariance, values, shape: [this.size, this.size] });
    }
  }

  /** The lengths that a column has if it has a row for each point, before or after omitting. */
  get rowCounts(): number[] {
    return [this.y, ...this.wider].flatMap(({ shape }) => shape.slice(0, 1));
  }

  /** `column` without the rows that `y` lost and it did not. */
  withoutOmitted(column: NumericArray): NumericArray {
    const wider = this.wider.find(({ shape }) => shape[0] === column.shape[0]);
    return wider ? wider.omission.apply(column) : column;
  }

  /**
   * Declares its inputs, and returns the map from predictions to weighted residuals. With
   * `skipMissing`, a NaN in `y` has the residual 0, so that series with other gaps share one graph.
   */
  declare(tape: Tape, model: Model, skipMissing: boolean): (prediction: Node) => Node {
    const { graph } = tape;
    const y = this.y.declare(tape);
    const weigh = this.noise?.declare(tape);
    return (prediction) => {
      let residuals = graph.apply('sub', y, this.align(tape, prediction, model));
      if (skipMissing) {
        const isPresent = graph.apply('less', graph.apply('abs', y), Infinity);
        residuals = graph.apply('select', isPresent, residuals, 0);
      }
      return weigh ? weigh(residuals) : residuals;
    };
  }

  /** As `declare`, for counts. Every term of a point that is skipped is 0. */
  declareCounts(tape: Tape, model: Model, skipMissing: boolean): (prediction: Node) => CountTerms {
    const { graph } = tape;
    const y = this.y.declare(tape);
    const termsOf = this.counts!.declare(tape);
    return (prediction) => {
      const aligned = this.align(tape, prediction, model);
      if (!skipMissing) return termsOf(y, aligned);
      const isPresent = graph.apply('less', y, Infinity);
      const present = (node: Node): Node => graph.apply('select', isPresent, node, 0);
      const terms = Object.entries(termsOf(present(y), aligned));
      return Object.fromEntries(terms.map(([name, term]) => [name, present(term)])) as CountTerms;
    };
  }

  handOver(fn: ScalarFunction): void {
    this.y.handOver(fn);
    this.noise?.handOver(fn);
    this.counts?.handOver(fn);
  }

  /** `prediction` in the shape of `y`. Only axes of length 1 may differ; nothing else broadcasts. */
  align(tape: Tape, prediction: Node, model: Model): Node {
    const { graph } = tape;
    const { shape } = this.y;
    const extents = squeeze(prediction.shape);
    if (sameShape(extents, squeeze(shape))) return reshape(graph, prediction, shape);
    // A model that mixes rows, or does not take its length from the data, predicts omitted rows too.
    const wider = this.wider.find((each) => sameShape(extents, squeeze(each.shape)));
    const kept = wider?.omission.keptPositions(wider.shape);
    if (kept) return graph.gather(prediction, tape.data(kept, shape));
    const hasOneRow = (name: string): boolean => model.columns.get(name)?.shape[0] === 1;
    if (prediction.size === 1 && ![...model.used].some(hasOneRow)) {
      this.isConstant = true;
      return graph.broadcast(reshape(graph, prediction, []), shape);
    }
    const isSquare = sameShape(extents, [this.size, this.size]);
    throw new RangeError(
      `The function returned predictions of shape ${describeShape(prediction.shape)}, but ` +
        `${this.label} has shape ${describeShape(this.givenShape)}.${model.describeData()} ` +
        (isSquare
          ? 'Inside the function, [n, 1] was probably broadcast against [n]: reshape one of them.'
          : 'Their lengths differ: give one observation for each prediction.'),
    );
  }
}

function submatrix(matrix: Float64Array, kept: Float64Array): Float64Array {
  const order = Math.sqrt(matrix.length);
  const part = new Float64Array(kept.length ** 2);
  let at = 0;
  for (const i of kept) for (const j of kept) part[at++] = matrix[i * order + j];
  return part;
}
