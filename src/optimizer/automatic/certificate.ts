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
 * Where H is singular to working precision, a factorisation gives δ only for the directions that it
 * resolves. The others get their curvature from products, and the values of f judge what they promise.
 */

import { ConjugateBasis, unitVector } from '../../linalg/conjugate.js';
import { addScaled, dot } from '../../linalg/vector.js';
import { isOnBound } from '../bounds/contact.js';
import type { Candidate } from '../loop/policy.js';
import type { LoopState } from '../loop/state.js';
import { can } from '../problem/capabilities.js';
import type { Probe } from './probe.js';

/** ρ at a point near the current one. An objective with no graph has only the policy's estimate. */
export function roundingAt({ objective, noise }: LoopState, x: Float64Array): number {
  const bound = can(objective, 'roundingError') ? objective.roundingError(x) : NaN;
  // A derivative that is infinite, as that of a square root at 0, says nothing of the value's error.
  return bound < Infinity ? bound : noise;
}

/** A lower point along Newton's step, for a Hessian that is singular to working precision. */
export function refuteByProducts(probe: Probe, tolerance: number): Candidate | undefined {
  const { x, gradient, box, objective, method } = probe.run;
  const isLeastSquares = !method.hessian.isExact && can(objective, 'gaussNewtonProduct');
  const product = (isLeastSquares ? objective.gaussNewtonProduct : objective.hvp)!;
  const basis = new ConjugateBasis({ times: (v, out) => product(x, v, out) });
  const step = new Float64Array(x.length);
  let [decrement, tried] = [0, tolerance];
  let lowest: Candidate | undefined;
  for (let i = 0; i < x.length && !probe.run.isInterrupted(); i++) {
    if (isOnBound(x, box, i)) continue;
    const member = basis.conjugate(unitVector(x.length, i));
    const slope = dot(gradient, member.direction);
    const promise = slope ** 2 / member.curvature / 2;
    if (!(member.curvature > 0 && promise < Infinity)) continue;
    const longer = step.slice();
    addScaled(-slope / member.curvature, member.direction, longer);
    if (decrement + promise > 2 * tried) {
      // Along a valley of equal minima, slope and curvature are both rounding error, and f stays.
      const found = backtrack(probe, longer, decrement + promise, tolerance);
      if (!found) continue;
      if (!lowest || found.value < lowest.value) lowest = { ...found, x: found.x.slice() };
      tried = decrement + promise;
    }
    basis.members.push(member);
    step.set(longer);
    decrement += promise;
  }
  return lowest;
}

/** Shortens a step, as a curved valley needs, while what it promises can still be seen. */
export function backtrack(
  probe: Probe,
  step: Float64Array,
  decrement: number,
  tolerance: number,
): Candidate | undefined {
  const path = probe.line(step);
  for (let share = 1; share * decrement > tolerance && share > probe.run.epsilon; share /= 4) {
    // The model promises at least share · δ, of which Armijo's test asks half.
    const found = path(share) < (-share * decrement) / 2 && probe.ifClearlyLower(tolerance);
    if (found) return found;
  }
  return undefined;
}
