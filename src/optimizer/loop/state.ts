import type { NameOf } from '../bounds/box.js';
import type { Curvature, Hessian } from '../curvature/hessian.js';
import type { Evaluations, Warn } from '../problem/result.js';
import type { ModelView, Point } from '../step/scaled-model.js';
import type { TRSolver } from '../step/solver/solver.js';
import type { FreeStep, Proposal } from '../step/step-finder.js';
import type { Subspace } from '../step/subspace/subspace.js';
import type { Settings } from './options.js';
import type { Termination } from './termination.js';

export interface Method {
  readonly subspace: Subspace;
  readonly solver?: TRSolver;
  readonly hessian: Hessian;
}

/** What became of the last step. */
export class Trial {
  accepted = true;
  ratio = NaN;
  ratioByValues = NaN;
  /** The ratio with the reduction inferred from the gradients. The two agree if f is quadratic. */
  ratioByGradients = NaN;
  actual = 0;
  /** The reduction that the model promised before the bounds had their say. */
  predicted = 0;
  length = 0;
  relativeStep = Infinity;
  wasFull = false;
  wasFinite = true;
  hasMoved = true;
}

/** A solve as its policy and its stopping tests see it. They can change none of it. */
export interface LoopState extends Point {
  readonly settings: Settings;
  readonly evaluations: Readonly<Evaluations>;
  readonly nameOf: NameOf;
  readonly warn: Warn;
  readonly fx: number;
  readonly startValue: number;
  readonly gradientNorm: number;
  readonly startGradientNorm: number;
  /** Changes in f up to this size may be rounding error. */
  readonly noise: number;
  readonly radius: number;
  readonly iterations: number;
  /** Steps in a row that were rejected. */
  readonly rejections: number;
  /** Whether the objective or its gradient has proved not to be finite on a bound. */
  readonly isBoundSingular: boolean;
  readonly method: Method;
  /** The method of the last step that was tried. */
  readonly lastMethod: Method;
  /** Whether the method finds its steps by a factorisation. */
  readonly isDirect: boolean;
  readonly last: Readonly<Trial>;
  /** The point to which the last step led, or would have. */
  readonly trial: Readonly<Float64Array>;
  readonly termination: Termination | undefined;
  /** The step that was proposed most recently. */
  readonly step: Proposal;
  model(): ModelView;
  dampedStep(damping: number): FreeStep;
  /** Another `Curvature` of the current method, for use at other points. */
  createCurvature(): Curvature;
}
