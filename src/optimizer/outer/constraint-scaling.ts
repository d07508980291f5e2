/**
 * Measures constraints in the unit of the objective, so that nothing depends on their own units.
 *
 * If f has the curvature hⱼ along variable j, the cheapest step that changes a constraint with gradient
 * a by t costs t² / 2μ, where μ = Σ aⱼ² / hⱼ. That μ is the constraint's natural penalty parameter:
 * a penalty c² / 2μ is as strong as the objective.
 */

import { maxAbs, medianMagnitude, norm, pseudoRandom } from '../../linalg/vector.js';
import { CAP } from '../methods/scaling.js';
import { boundAhead, type Box } from '../bounds/box.js';
import { DiagonalProbe } from '../curvature/diagonal-probe.js';
import { can } from '../problem/capabilities.js';
import { type Constraints, constraintsAt } from '../problem/constraints.js';
import type { Objective } from '../problem/objective.js';

/** Up to this many variables, each has a probe of its own. Beyond, the sums are right to about a third. */
const MAX_PROBES = 16;
/** Sizes fall by no more than this factor from one measure to the next, the pace at which μ changes. */
const MEMORY = 0.1;

export class ConstraintScaling {
  /** The natural μ of each constraint, and its change over a step that changes f by `typical`. */
  readonly mu: Float64Array;
  readonly spans: Float64Array;
  private origin: Float64Array;
  sizes: Float64Array;
  /** The variables that began at zero. */
  private zeros: number[] | undefined;
  /** The step that changes f by `typical`, for each variable on its own. */
  private lengths: Float64Array;
  /** What f changes by when the median variable changes by its size. */
  typical = 1;

  constructor(
    private readonly objective: Objective,
    private readonly constraints: Constraints,
    private readonly box: Box,
  ) {
    this.mu = new Float64Array(constraints.length);
    this.spans = new Float64Array(constraints.length);
    this.origin = this.sizes = this.lengths = new Float64Array(box.lower.length);
  }

  /** Whether `x` is more than a step of the trust region from where the last measure was taken. */
  isStaleAt(x: Float64Array): boolean {
    return x.some((value, j) => Math.abs(value - this.origin[j]) > CAP * this.sizes[j]);
  }

  measure(x: Float64Array): void {
    const { box, mu, spans } = this;
    this.origin = x.slice();
    if (!this.zeros && x.includes(0)) this.sizes = this.inferSizes(x);
    this.resize(x);
    const room = (size: number, j: number): number => Math.min(size, box.upper[j] - box.lower[j]);
    const known = this.sizes.map(room);
    // A variable that has only been zero has no known unit, so it counts only where no other does.
    const unit = medianMagnitude(known) ?? 1;
    const guessed = known.map((size, j) => room(size || unit, j));
    let [sizes, changes] = [known, this.changesOver(x, known)];
    if (!medianMagnitude(changes)) [sizes, changes] = [guessed, this.changesOver(x, guessed)];
    const ofNonzero = changes.filter((_, j) => Math.abs(x[j]) >= MEMORY * sizes[j]);
    this.typical = medianMagnitude(ofNonzero) ?? medianMagnitude(changes) ?? this.typical;
    const { typical } = this;
    // A variable that f hardly feels would make any constraint on it seem free to meet.
    this.lengths = sizes.map(
      (size, j) => size * Math.sqrt(typical / Math.max(changes[j], typical)),
    );

    const values = constraintsAt(this.constraints, x);
    const first = reachOf(this.constraints, x, this.lengths);
    const second = first.includes(0) ? reachOf(this.constraints, x, guessed) : first;
    for (let i = 0; i < spans.length; i++) {
      spans[i] = first[i] || second[i] || spans[i] || finite(Math.abs(values[i])) || 1;
      mu[i] = spans[i] ** 2 / typical;
    }
  }

  /**
   * A variable that tends to zero, as most do in a linear program, must keep its unit. So sizes fall only
   * together. A start of zero shows no unit, so those variables share the size that they have reached.
   */
  private resize(x: Float64Array): void {
    const { sizes } = this;
    const zeros = (this.zeros ??= [...x.keys()].filter((j) => x[j] === 0 && sizes[j] === 0));
    const shares = x.map((value, j) => Math.abs(value) / sizes[j] || 0);
    const kept = Math.min(Math.max(maxAbs(shares) || 1, MEMORY), 1);
    const shared = norm(Float64Array.from(zeros, (j) => x[j])) / Math.sqrt(zeros.length);
    this.sizes = x.map((value, j) => Math.max(Math.abs(value), kept * sizes[j]));
    for (const j of zeros) this.sizes[j] = Math.max(this.sizes[j], shared);
  }

  /** A start of zero shows no unit. Its size is the change that uses up the terms of some constraint. */
  private inferSizes(x: Float64Array): Float64Array {
    const { constraints } = this;
    const values = constraintsAt(constraints, x);
    const weights = reachOf(constraints, x, x).map((reach, i) =>
      finite(1 / (reach + Math.abs(values[i]))),
    );
    const columns = probe(x.length, weights, (w, out) => constraints.vjp(x, w, out));
    return x.map((value, j) => Math.abs(value) || finite(1 / columns[j]));
  }

  /** The largest entry of a gradient at `x` that no bound answers, as a share of the objective's own. */
  imbalance(x: Float64Array, gradient: Float64Array): number {
    const { box, lengths, typical } = this;
    const free = gradient.map((entry, j) => (x[j] === boundAhead(box, j, -entry) ? 0 : entry));
    return maxAbs(free.map((entry, j) => entry * lengths[j])) / typical;
  }

  /** What f changes by, to second order, when each variable changes by its size. */
  private changesOver(x: Float64Array, sizes: Float64Array): Float64Array {
    const { objective } = this;
    const product = objective[can(objective, 'gaussNewtonProduct') ? 'gaussNewtonProduct' : 'hvp']!;
    const [gradient, curvatures] = [x.slice(), x.slice()];
    const times = (v: Float64Array, out: Float64Array): void => {
      const step = v.map((entry, j) => entry * sizes[j]);
      product(x, step, out);
      for (let j = 0; j < out.length; j++) out[j] *= sizes[j];
    };
    objective.gradient(x, gradient);
    new DiagonalProbe(x.length).estimate({ times }, curvatures);
    return curvatures.map((curvature, j) => finite(curvature + Math.abs(gradient[j] * sizes[j])));
  }
}

/** About the root of Σ (aⱼ · lengthⱼ)², for each constraint with its gradient a. */
export function reachOf(
  constraints: Constraints,
  x: Float64Array,
  lengths: Float64Array,
): Float64Array {
  return probe(constraints.length, lengths, (step, out) => constraints.jvp(x, step, out));
}

/** The root of the sum of the squared responses to steps that together cover each variable once. */
function probe(
  length: number,
  lengths: Float64Array,
  respond: (step: Float64Array, out: Float64Array) => void,
): Float64Array {
  const count = Math.min(lengths.length, MAX_PROBES);
  const [total, response] = [new Float64Array(length), new Float64Array(length)];
  // Equal weights could cancel exactly, so these range from a half to one and a half.
  const weigh = (random: number): number => random + Math.sign(random) / 2;
  for (let k = 0; k < count; k++) {
    const step = new Float64Array(lengths.length);
    for (let j = k; j < step.length; j += count) step[j] = lengths[j] * weigh(pseudoRandom(j, 0));
    respond(step, response);
    response.forEach((value, i) => (total[i] += finite(value * value)));
  }
  return total.map(Math.sqrt);
}

function finite(value: number): number {
  return value < Infinity ? value : 0;
}
