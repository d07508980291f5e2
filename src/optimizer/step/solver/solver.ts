import type { Warn } from '../../problem/result.js';

/** Minimises gᵀp + ½pᵀHp over ‖p‖ ≤ radius, for a stored symmetric H. */
export interface TRSolver {
  /** Writes p to `step` and returns the predicted reduction. */
  solve(g: Float64Array, H: Float64Array, radius: number, step: Float64Array): number;
  /** Optional: a workspace that keeps its factorisation from one radius to the next. */
  createSubproblem?(size: number, warn: Warn): Subproblem;
}

/** One quadratic model, prepared once and then solved for any radius. */
export interface Subproblem {
  /** `g` and `H` stay unchanged until the next call. */
  load(g: Float64Array, H: Float64Array): void;
  solve(radius: number, step: Float64Array): number;
}

export function subproblemOf(solver: TRSolver, size: number, warn: Warn): Subproblem {
  if (solver.createSubproblem) return solver.createSubproblem(size, warn);
  let gradient: Float64Array;
  let matrix: Float64Array;
  return {
    load(g, H) {
      gradient = g;
      matrix = H;
    },
    solve: (radius, step) => solver.solve(gradient, matrix, radius, step),
  };
}

/** Throws unless the arguments of `TRSolver.solve` fit together. */
export function checkSubproblem(
  g: Float64Array,
  H: Float64Array,
  radius: number,
  step: Float64Array,
): void {
  const n = g.length;
  if (H.length !== n * n || step.length !== n) {
    throw new RangeError(
      `g has ${n} entries, H has ${H.length} and step has ${step.length}. ` +
        `Pass a flat row-major H of ${n * n} entries and a step of ${n}.`,
    );
  }
  if (!(radius >= 0 && radius < Infinity)) {
    throw new RangeError(`The radius is ${radius}. Pass a finite number, 0 or more.`);
  }
}
