/**
 * The rounding error of f is two numbers. The bound ρ = ε Σ |v · ∂f/∂v|, over the nodes v of the graph
 * (Iri 1991), is relative, and vanishes at a perfect fit. The absolute floor does not.
 */

import { LEAST_SQUARE } from '../../linalg/vector.js';
import { can } from '../problem/capabilities.js';
import type { Objective } from '../problem/objective.js';

/** Stands for ρ, in units of ε|f|, where no graph gives it: the error of a sum of 10,000 terms (Higham 2002, §2.8). */
const ASSUMED_ERRORS = 100;
/** ρ costs a gradient. A change this far above its last value is taken to be real without asking again. */
const CLEARLY_ABOVE = 1e3;

/** ρ at `x`, where the value is `fx`. */
export function roundingBound(objective: Objective, x: Float64Array, fx: number): number {
  const bound = can(objective, 'roundingError') ? objective.roundingError(x) : NaN;
  const least = (objective.epsilon ?? Number.EPSILON) * Math.abs(fx);
  // A derivative that is infinite, as that of a square root at 0, says nothing of the value's error.
  return bound < Infinity ? Math.max(bound, least) : ASSUMED_ERRORS * least;
}

/** The change in f at a minimum when each variable is off by four rounding errors. */
export function roundingFloor(
  x: Readonly<Float64Array>,
  hessianDiagonal: Readonly<Float64Array>,
  epsilon: number,
): number {
  let total = 0;
  for (let i = 0; i < x.length; i++) total += hessianDiagonal[i] * x[i] * x[i];
  return Math.max((4 * epsilon) ** 2 * total, LEAST_SQUARE);
}

/** At a loop's current point. */
export class Rounding {
  floor = 0;
  private lastBound = 0;
  private isCurrent = false;

  constructor(
    private readonly point: {
      objective: Objective;
      x: Float64Array;
      fx: number;
      startValue: number;
      epsilon: number;
    },
  ) {}

  /** Call at each new point. */
  expire(): void {
    this.isCurrent = false;
  }

  get bound(): number {
    const { objective, x, fx } = this.point;
    if (!this.isCurrent) this.lastBound = roundingBound(objective, x, fx);
    this.isCurrent = true;
    return this.lastBound;
  }

  get total(): number {
    return this.bound + this.floor;
  }

  /** What `total` is known to exceed without asking the graph, since ρ ≥ ε|f|. */
  get least(): number {
    return this.point.epsilon * Math.abs(this.point.fx) + this.floor;
  }

  /** Whether a change in f may be rounding error. The graph is asked if that is likely, or `isSuspect`. */
  hides(change: number, isSuspect = false): boolean {
    // Beside a pole, the bound outgrows f itself, and then shows nothing.
    const { fx, startValue } = this.point;
    if (fx < 0 && change > Math.max(startValue - fx, -fx)) return false;
    if (change <= this.least) return true;
    const isLikely = change <= CLEARLY_ABOVE * Math.max(this.least, this.lastBound);
    return (isSuspect || isLikely) && change <= this.total;
  }
}
