import { cholesky } from '../../linalg/triangular.js';
import { copy, dot, maxAbs } from '../../linalg/vector.js';
import { zeros } from '../../linalg/workspace.js';
import { clamp } from '../bounds/box.js';
import { isOnBound } from '../bounds/contact.js';
import type { Termination } from '../loop/termination.js';
import type { TrustRegion } from '../loop/trust-region.js';
import { Drift } from './drift.js';
import { CANCELLING, CONSTANT, drifting, plateau } from './failures.js';
import type { MethodChoice } from './method.js';
import { PlateauSurvey } from './plateau.js';
import { leaveSaddle } from './saddle.js';
import type { Scaling } from './scaling.js';
import { MATRIX_LIMIT, softness } from './soft-directions.js';
import { ValleySurvey } from './valley.js';

/**
 * Products for seeking a saddle by conjugate gradients: a share of those so far, within limits, and
 * far more where a variable has never felt a slope, which is the sign of a symmetric start.
 */
const SADDLE_PRODUCTS = { share: 0.1, least: 8, most: 100, onRidge: 2000 };
/** A variable that has grown this much may have been on its way to infinity. */
const LONG_WAY = 1e6;
/** So few variables that building the matrix from products costs next to nothing. */
const FEW = 30;

/** The checks between a solve coming to rest and its being called a success. */
export class Audit {
  readonly x0: Float64Array;
  readonly drift: Drift;
  private hasRecalled = false;

  constructor(
    private readonly run: TrustRegion,
    private readonly scaling: Scaling,
    private readonly choice: MethodChoice,
    private readonly hasResiduals: boolean,
  ) {
    copy(run.x, (this.x0 = zeros(run.x.length)));
    this.drift = new Drift(run);
  }

  /** Returns `success`, a failure, or nothing if the solve has been moved to lower ground. */
  judge(success: Termination, wasLenient: boolean): Termination | undefined {
    const { run, hasResiduals } = this;
    if (run.x.length === 0) return success;
    const { model } = run.step;
    const hasFullRank = model.root() !== undefined && !model.hasDependentColumns();
    const isDegenerate = (success.reason === 'ftol' && wasLenient) || model.hasDependentColumns();
    const hasUnderflowed = run.step.freeReduction === 0 && maxAbs(model.gradient) > 0;
    if (this.findsLowerGround(success)) return undefined;

    const finding = new PlateauSurvey(run, this.scaling, this.x0, hasResiduals).inspect(
      !this.hasRecalled,
    );
    this.hasRecalled ||= finding.kind === 'recalled';
    if (finding.kind === 'moved' || finding.kind === 'recalled') return undefined;
    if (finding.kind === 'plateau') return plateau(run, finding.index);
    const isRegular = hasFullRank && run.curvature.root !== undefined;
    if (!isRegular && (isDegenerate || wasLenient || this.mayBeSingular(success))) {
      const valley = new ValleySurvey(run, this.scaling).inspect(
        hasResiduals ? undefined : this.x0,
      );
      if (valley.kind === 'moved') return undefined;
      if (valley.kind === 'plateau') return drifting(run, valley.index);
    }
    if (finding.kind === 'constant') return hasResiduals && run.fx === 0 ? success : CONSTANT;
    const mayDrift = run.method.subspace.dense && (isDegenerate || hasUnderflowed);
    const drifter = mayDrift ? this.drift.runaway(finding.ignored) : undefined;
    if (drifter !== undefined) return drifting(run, drifter);
    return !hasFullRank && this.isSwampedByCancellation() ? CANCELLING : success;
  }

  leaveSaddle(): boolean {
    const { run } = this;
    const { share, least, most, onRidge } = SADDLE_PRODUCTS;
    if (run.method.subspace.dense) return leaveSaddle(run, most);
    const { x, gradient, box } = run;
    const isOnRidge = (value: number, i: number): boolean =>
      value === this.x0[i] && gradient[i] === 0 && !isOnBound(x, box, i);
    if (x.some(isOnRidge)) return leaveSaddle(run, Math.min(most + x.length, onRidge));
    const budget = Math.min(Math.max(share * run.setup.evaluations.hvp, least), most);
    return leaveSaddle(run, run.iterations === 0 ? most : budget);
  }

  private mayBeSingular(success: Termination): boolean {
    const { x, hessianDiagonal, step, method, epsilon } = this.run;
    const n = x.length;
    if (hessianDiagonal.includes(0)) return true;
    if (!method.subspace.dense) return success.reason !== 'xtol' || n <= FEW;
    if (n > MATRIX_LIMIT) return false;
    return !cholesky(step.model.matrix(), n, 0, 100 * softness(epsilon), new Float64Array(n * n));
  }

  private findsLowerGround(success: Termination): boolean {
    const { run, choice } = this;
    const { step, last } = run;
    if (this.continuesLongWay()) return true;
    if (!run.method.hessian.isExact) {
      if (choice.isReliable && !this.mayBeSymmetric()) return false;
      choice.useExact();
      return this.leaveSaddle();
    }
    // Slow convergence means a singular Hessian, as at the level spot of x³.
    const isSlow =
      success.reason === 'ftol' ||
      run.method !== run.workingMethod ||
      step.freeReduction > 0.01 * last.predicted;
    if (isSlow && this.descendsAlong(step.free, 16, 1e25, run.noise + this.scaling.negligible))
      return true;
    // A dense solver's full step shows that the Hessian is definite.
    return (success.reason !== 'xtol' || !run.method.subspace.dense) && this.leaveSaddle();
  }

  /** Far down an endless trough, the slope is lost in the rounding error of the walls. */
  private continuesLongWay(): boolean {
    const { x, fx, noise } = this.run;
    const { x0 } = this;
    let hasGrown = false;
    for (let i = 0; i < x.length; i++) {
      hasGrown ||= Math.abs(x[i]) > LONG_WAY * (Math.abs(x0[i]) || 1);
    }
    if (!hasGrown) return false;
    const way = x.map((value, i) => value - x0[i]);
    return this.descendsAlong(way, 1, 1, Math.min(noise, Math.abs(fx) / 2));
  }

  /** Goes along multiples of `direction` until f changes, and moves there if it fell. */
  private descendsAlong(
    direction: Float64Array,
    first: number,
    last: number,
    noise: number,
  ): boolean {
    const { run } = this;
    const { x, trial, box } = run;
    for (let length = first; length <= last; length *= 16) {
      for (let i = 0; i < x.length; i++) trial[i] = clamp(x[i] + length * direction[i], box, i);
      const value = run.objective.value(trial);
      if (value < run.fx - noise) return run.jumpToTrial(value);
      if (!(value <= run.fx + noise)) break;
    }
    return false;
  }

  /**
   * Gauss-Newton steps move away from a saddle, unless a symmetry keeps them on its ridge. Then a
   * variable has never moved, or the Jacobian's columns are dependent.
   */
  private mayBeSymmetric(): boolean {
    const { x, step, fx, noise } = this.run;
    if (fx <= noise) return false;
    if (!step.model.root() || step.model.hasDependentColumns()) return true;
    for (let i = 0; i < x.length; i++) {
      if (x[i] === this.x0[i] && step.model.stretch[i] > 0) return true;
    }
    return false;
  }

  /**
   * As in a·exp(−kt) + c with a ≈ −c huge and k tiny: the residuals are far from zero, yet f has
   * few correct digits, because the parameters' effects all but cancel.
   */
  private isSwampedByCancellation(): boolean {
    const { x, fx, noise, curvature, trialGradient, epsilon } = this.run;
    if (!(this.hasResiduals && fx > 10 * noise && fx < 1e6 * noise)) return false;
    // Terms that have shrunk to nothing, on the way to an answer of zero, are not huge.
    if ((epsilon * this.scaling.extent) ** 2 < 1e-6 * this.scaling.residue) return false;
    curvature.times(x, trialGradient);
    return Math.abs(dot(x, trialGradient)) < 1e-10 * this.scaling.extent ** 2;
  }
}
