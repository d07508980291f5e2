import type { Strategy } from './method.js';
import type { LoopState } from './state.js';
import type { Claim, Termination } from './termination.js';

export interface Correction {
  readonly x: Float64Array;
  readonly value: number;
}

/** Given a trial point and its value, may offer a point near it whose value is below `target`. */
export type Corrector = (
  trial: Readonly<Float64Array>,
  value: number,
  target: number,
) => Correction | undefined;

/** What a method adds to the loop's own steps. */
export interface Accelerator {
  readonly correct?: Corrector;
  /** After each iteration: a lower point to go on from. */
  advance?(): Candidate | undefined;
}

/** Another point, at which the value and the gradient are finite. */
export interface Candidate extends Correction {
  readonly gradient: Float64Array;
}

/** Measure the point afresh, forget the last step and any rejections, and plan again. */
export interface Restart {
  readonly kind: 'restart';
  readonly radius: number;
  /** The point to go on from, and the strategy to go on with, if they are to change. */
  readonly from?: Candidate;
  readonly strategy?: Strategy;
}

/** What the loop should do. Nothing means to go on. */
export type Verdict =
  | { readonly kind: 'stop'; readonly termination: Termination }
  | { readonly kind: 'resize'; readonly radius: number }
  | Restart
  | undefined;

export function stopWith(termination: Termination): Verdict {
  return { kind: 'stop', termination };
}

/** The sizes of things at the current point. */
export interface Measures {
  /** The length of each variable's unit in the trust region. */
  readonly scale: Readonly<Float64Array>;
  /** The absolute floor of the rounding error of f. */
  readonly floor: number;
}

/**
 * The judgement around the loop. `optimize` takes the variables and the tolerances as given, while
 * the automatic policy chooses scales, methods and when to stop.
 */
export interface Policy {
  /** The one to begin with. */
  readonly strategy: Strategy;
  /** A positive guess at the Hessian's diagonal at the start. */
  guessDiagonal(): Float64Array;
  /** At each new point. */
  measure(): Measures;
  /** After each iteration, before a step is sought. */
  reviewPoint?(): Verdict;
  /** When a step has been found, before it is tried. */
  reviewStep?(): Verdict;
  /** After a step that failed. What it offers is judged in the trial point's place. */
  readonly correct?: Corrector;
  /** A tolerance is met. */
  confirm(claim: Claim): Verdict;
  /** The loop can get no further. */
  rescue(failure: Termination): Verdict;
}

export type CreatePolicy = (state: LoopState) => Policy;
