import type { LoopState, Method } from './state.js';
import type { Termination } from './termination.js';

export interface Correction {
  readonly x: Float64Array;
  readonly value: number;
}

/** Another point, at which the value and the gradient are finite. */
export interface Candidate extends Correction {
  readonly gradient: Float64Array;
}

/** Measure the point afresh, forget the last step and any rejections, and plan again. */
export interface Restart {
  readonly kind: 'restart';
  readonly radius: number;
  /** The point to go on from, and the method to go on with, if they are to change. */
  readonly from?: Candidate;
  readonly method?: Method;
  /** The rest of a judgement that needs the new measurements. */
  readonly next?: () => Verdict;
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
  /** Changes in f up to this size may be rounding error. */
  readonly noise: number;
  /** The same for a short full step, where the gradients deserve more trust than f does. */
  readonly shortStepNoise: number;
}

/**
 * The judgement around the loop. `optimize` takes the variables and the tolerances as given, while
 * the automatic policy chooses scales, methods and when to stop.
 */
export interface Policy {
  /** The method to begin with. */
  readonly method: Method;
  /** A positive guess at the Hessian's diagonal at the start. */
  guessDiagonal(): Float64Array;
  /** At each new point. */
  measure(): Measures;
  /** After each iteration, before a step is sought. */
  reviewPoint?(): Verdict;
  /** When a step has been found, before it is tried. */
  reviewStep?(): Verdict;
  /** May offer a better point near a trial point, to be judged in its place. */
  correct?(trial: Readonly<Float64Array>, value: number): Correction | undefined;
  /** A tolerance is met. */
  confirm(success: Termination): Verdict;
  /** The loop can get no further. */
  rescue(failure: Termination): Verdict;
}

export type CreatePolicy = (state: LoopState) => Policy;
