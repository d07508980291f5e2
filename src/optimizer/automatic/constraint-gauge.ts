/**
 * Measures constraints in the unit of the objective, so that nothing depends on their own units.
 *
 * If f has the curvature hⱼ along variable j, the cheapest step that changes a constraint with gradient
 * a by t costs t² / 2μ, where μ = Σ aⱼ² / hⱼ. That μ is the constraint's natural width: a penalty
 * c² / 2μ is as strong as the objective.
 */

import { medianMagnitude, pseudoRandom } from '../../linalg/vector.js';
import { type Box, clamp } from '../bounds/box.js';
import { DiagonalProbe } from '../curvature/diagonal-probe.js';
import { can } from '../problem/capabilities.js';
import { type Constraints, showValues } from '../problem/constraints.js';
import type { Objective } from '../problem/objective.js';
import { CAP } from './scaling.js';

/** Up to this many variables, each has a probe of its own. Beyond, the sums are right to about a third. */
const MAX_PROBES = 16;
/** The share of its last size that a variable keeps, so that one on its way to zero still has a unit. */
const MEMORY = 0.1;

/** Each method leaves the constraints showing their own values. */
export class ConstraintGauge {
  /** The natural width of each constraint, and how much it changes over the variables' sizes. */
  readonly widths: Float64Array;
  readonly spans: Float64Array;
  private origin: Float64Array;
  private sizes: Float64Array;
  /** What f changes by when a typical variable changes by its size. */
  private typical = 1;

  constructor(
    private readonly objective: Objective,
    private readonly constraints: Constraints,
    private readonly box: Box,
  ) {
    this.widths = new Float64Array(constraints.length);
    this.spans = new Float64Array(constraints.length);
    this.origin = this.sizes = new Float64Array(box.lower.length);
  }

  valuesAt(x: Float64Array): Float64Array {
    const values = new Float64Array(this.constraints.length);
    showValues(this.constraints);
    this.constraints.values(x, values);
    return values;
  }

  /** Whether `x` is more than a step of the trust region from where the last measure was taken. */
  isStaleAt(x: Float64Array): boolean {
    return x.some((value, j) => Math.abs(value - this.origin[j]) > CAP * this.sizes[j]);
  }

  measure(x: Float64Array): void {
    const { box, widths, spans } = this;
    this.origin = x.slice();
    this.sizes = x.map((value, j) => Math.max(Math.abs(value), MEMORY * this.sizes[j]));
    const unit = medianMagnitude(this.sizes) ?? 1;
    const sizes = this.sizes.map((size, j) => Math.min(size || unit, box.upper[j] - box.lower[j]));
    const changes = this.changesOver(x, sizes);
    const typical = (this.typical = medianMagnitude(changes) ?? this.typical);
    // A variable that f hardly feels would make any constraint on it seem free to meet.
    const lengths = sizes.map(
      (size, j) => size * Math.sqrt(typical / Math.max(changes[j], typical)),
    );

    const slopes = this.reach(x, lengths);
    const values = this.valuesAt(x);
    const moved = values.slice();
    // Where a gradient vanishes, as at the centre of a sphere, differences show the scale.
    const secants = this.probe(lengths, (step, out) => {
      this.constraints.values(
        x.map((value, j) => clamp(value + step[j], box, j)),
        moved,
      );
      moved.forEach((value, i) => (out[i] = value - values[i]));
    });
    values.forEach((value, i) => {
      const size = Math.abs(value) || 0;
      const span = Math.max(slopes[i], Math.min(secants[i], size)) || secants[i] || size;
      spans[i] = span > 0 && span < Infinity ? span : spans[i] || 1;
      widths[i] = spans[i] ** 2 / typical;
    });
  }

  /** The root of Σ (aⱼ · lengthⱼ)² for each constraint. */
  reach(x: Float64Array, lengths: Float64Array): Float64Array {
    showValues(this.constraints);
    return this.probe(lengths, (step, out) => this.constraints.jvp(x, step, out));
  }

  /** What f changes by, to second order, when each variable changes by its size. */
  private changesOver(x: Float64Array, sizes: Float64Array): Float64Array {
    const { objective } = this;
    const product = objective[can(objective, 'gaussNewtonProduct') ? 'gaussNewtonProduct' : 'hvp']!;
    const [gradient, bends] = [x.slice(), x.slice()];
    const times = (v: Float64Array, out: Float64Array): void => {
      product(
        x,
        v.map((entry, j) => entry * sizes[j]),
        out,
      );
      for (let j = 0; j < out.length; j++) out[j] *= sizes[j];
    };
    objective.gradient(x, gradient);
    new DiagonalProbe(x.length).estimate({ times }, bends);
    return bends.map((bend, j) => finite(bend + Math.abs(gradient[j] * sizes[j])));
  }

  /** The root of the sum of the squared responses to steps that together cover each variable once. */
  private probe(
    lengths: Float64Array,
    respond: (step: Float64Array, out: Float64Array) => void,
  ): Float64Array {
    const count = Math.min(lengths.length, MAX_PROBES);
    const [total, response] = [0, 1].map(() => new Float64Array(this.constraints.length));
    for (let k = 0; k < count; k++) {
      // Equal weights could cancel exactly, so these range from a half to one and a half.
      const weigh = (random: number): number => random + Math.sign(random) / 2;
      const step = lengths.map((length, j) =>
        j % count === k ? length * weigh(pseudoRandom(j, 0)) : 0,
      );
      respond(step, response);
      response.forEach((value, i) => (total[i] += finite(value * value)));
    }
    return total.map(Math.sqrt);
  }
}

function finite(value: number): number {
  return value < Infinity ? value : 0;
}
