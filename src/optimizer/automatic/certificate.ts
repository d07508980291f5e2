/**
 * What success certifies: that no step can lower f by more than its rounding error.
 *
 * Near a minimum, f(x + s) = f + gᵀs + ½sᵀHs on the variables that no bound holds. That is least at
 * Newton's step s = −H⁻¹g, where it has fallen by the decrement δ = ½gᵀH⁻¹g. A change of variables
 * x = Ay turns g into Aᵀg and H into AᵀHA, and so leaves δ as it was. The bound ρ on the rounding
 * error of f comes from the graph, as ε Σ |v · ∂f/∂v| over its nodes v (Iri 1991). Units and offsets of
 * f scale both alike. So δ ≤ ρ is a test with no threshold: f is then as low as float64 can show.
 *
 * The test can be met. The point is among the nodes, so ρ covers the distance to the nearest float.
 * An error e in a residual r adds e²/2 to δ, and |r|e to ρ, which is more unless r is all rounding.
 *
 * Where the graph shows H ⪰ μI everywhere, f can fall by no more than ‖g‖² / 2μ, and nothing need be sought.
 *
 * Where H is singular to working precision, a factorisation gives δ only for the directions that it
 * resolves. The others get their curvature from products, and the values of f judge what they promise.
 */

import { ConjugateBasis } from '../../linalg/conjugate.js';
import { addScaled, dot, maxAbs, norm, type Operator, unitVector } from '../../linalg/vector.js';
import { boundAhead, clamp } from '../bounds/box.js';
import { isOnBound } from '../bounds/contact.js';
import { productsAt } from '../curvature/stored.js';
import type { Candidate } from '../loop/policy.js';
import type { LoopState } from '../loop/state.js';
import { can } from '../problem/capabilities.js';
import type { Probe } from './probe.js';

/** ρ at a point near the current one. An objective with no graph has only the policy's estimate. */
export function roundingAt(
  { objective, noise }: Pick<LoopState, 'objective' | 'noise'>,
  x: Float64Array,
): number {
  const bound = can(objective, 'roundingError') ? objective.roundingError(x) : NaN;
  // A derivative that is infinite, as that of a square root at 0, says nothing of the value's error.
  return bound < Infinity ? bound : noise;
}

/** μ, if the objective is known to be convex. A direct method's factor tells as much, and sooner. */
export function convexityOf({ objective, isDirect }: LoopState): number | undefined {
  return !isDirect && can(objective, 'leastCurvature') ? objective.leastCurvature() : undefined;
}

/** Whether strong convexity shows that f is as low as it can be, to ε|f|, which ρ is never below. */
export function isProvenMinimum(run: LoopState): boolean {
  const { x, gradient, box, epsilon, fx } = run;
  const least = convexityOf(run);
  if (!least) return false;
  const free = gradient.map((slope, i) => (x[i] === boundAhead(box, i, -slope) ? 0 : slope));
  return norm(free) <= Math.sqrt(2 * least) * Math.sqrt(epsilon * Math.abs(fx));
}

/** The directions and their products may hold this many numbers each, which is 16 MB. */
const MAX_STORED = 2 ** 21;

/**
 * A lower point along Newton's step as products give it, if that promises more than `tolerance`. It is
 * whole if `budget` directions span the variables. Otherwise it is that of conjugate gradients.
 */
export function refuteByProducts(
  probe: Probe,
  hessian: Operator,
  tolerance: number,
  budget: number,
  noise = tolerance,
): Candidate | undefined {
  const { x, gradient, box, isInterrupted } = probe.run;
  const held: number[] = [];
  for (let i = 0; box.isBounded && i < x.length; i++) {
    if (gradient[i] === 0 ? isOnBound(x, box, i) : x[i] === boundAhead(box, i, -gradient[i]))
      held.push(i);
  }
  const basis = new ConjugateBasis(hessian);
  const [step, longer] = [new Float64Array(x.length), new Float64Array(x.length)];
  const residual = gradient.slice();
  const isWhole = x.length <= budget;
  const count = isWhole ? x.length : Math.min(budget, Math.ceil(MAX_STORED / x.length));
  let [decrement, tried] = [0, tolerance];
  let lowest: Candidate | undefined;
  for (let k = 0; k < count && !isInterrupted(); k++) {
    if (isWhole ? held.includes(k) : basis.members.length < k) continue;
    const direction = isWhole ? unitVector(x.length, k) : residual.slice();
    for (const i of held) direction[i] = 0;
    const member = basis.conjugate(direction);
    const slope = dot(gradient, member.direction);
    // Where the curvature is negative, its size still gives a step that leads down.
    const length = -slope / Math.abs(member.curvature);
    const promise = (-slope * length) / 2;
    if (!(promise < Infinity)) continue;
    longer.set(step);
    addScaled(length, member.direction, longer);
    if (decrement + promise > 2 * tried) {
      // Along a valley of equal minima, slope and curvature are both rounding error, and f stays.
      const found = backtrack(probe, longer, decrement + promise, noise);
      if (!found) continue;
      if (!lowest || found.value < lowest.value) lowest = { ...found, x: found.x.slice() };
      tried = decrement + promise;
    }
    basis.members.push(member);
    step.set(longer);
    addScaled(length, member.product, residual);
    decrement += promise;
  }
  return lowest;
}

/** Shortens a step, as a curved valley needs, while what it promises can still be seen. */
function backtrack(
  probe: Probe,
  step: Float64Array,
  decrement: number,
  tolerance: number,
): Candidate | undefined {
  const path = probe.line(step);
  for (let share = 1; share * decrement > tolerance && share > probe.run.epsilon; share /= 4) {
    // The model promises at least share · δ, of which Armijo's test asks half.
    const change = path(share);
    const found =
      change < (-share * decrement) / 2 && probe.isClear(change, tolerance) && probe.candidate();
    if (found) return found;
  }
  return undefined;
}

/** The best products that the objective allows. */
export function productsOf({ x, gradient, box, objective, method, epsilon }: LoopState): Operator {
  const isLeastSquares = can(objective, 'gaussNewtonProduct') && !method.hessian.isExact;
  const product = isLeastSquares
    ? objective.gaussNewtonProduct
    : can(objective, 'hvp') && objective.hvp;

  if (product) return { times: productsAt(product, x) };
  return {
    // A forward difference, whose two errors balance at a relative step of √ε. It stays in the box.
    times(v, out) {
      let length = Math.sqrt(epsilon) / maxAbs(v.map((entry, i) => entry / (Math.abs(x[i]) || 1)));
      const fits = (entry: number, i: number): boolean =>
        clamp(x[i] + length * entry, box, i) === x[i] + length * entry;
      if (!(length < Infinity)) return void out.fill(0);
      if (!v.every(fits)) length = -length;
      objective.gradient(
        x.map((value, i) => clamp(value + length * v[i], box, i)),
        out,
      );
      for (let i = 0; i < out.length; i++) out[i] = (out[i] - gradient[i]) / length;
    },
  };
}
