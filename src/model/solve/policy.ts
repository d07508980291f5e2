/** How the model calls steer the engine, and what they check before they report success. */

import { DiagonalProbe } from '../../optimizer/hessian/diagonal-probe.js';
import { maxAbs } from '../../optimizer/linalg/vector.js';
import type { Method, Policy } from '../../optimizer/policy.js';
import { leaveSaddle } from '../../optimizer/saddle.js';
import type { Termination } from '../../optimizer/termination.js';
import type { TrustRegion } from '../../optimizer/trust-region.js';
import { Convergence } from './convergence.js';
import { Drift } from './drift.js';
import { CONSTANT, drifting, plateau, STAIRCASE, unbounded } from './failures.js';
import { LookAhead } from './look-ahead.js';
import { MethodChoice } from './method.js';
import { passInflection, PlateauSurvey } from './plateau.js';
import type { SolveOptions } from './problem.js';
import { Scaling } from './scaling.js';

/** Longer steps are shortened instead: correcting them tends to hop into another basin. */
const LONGEST_CORRECTED = 1.1;
/** After a step that the model predicted this well, the radius grows by this extra factor. */
const QUADRATIC = { miss: 1e-9, growth: 100 };
/** Beyond this, squares overflow. */
const RUNAWAY = 1e140;
/** A solve that keeps finding lower plateaus is on a staircase. */
const MAX_ESCAPES = 25;
/** Products for finding a saddle by conjugate gradients: a share of those used so far, within limits. */
const SADDLE_PRODUCTS = { share: 0.1, least: 8, most: 100 };

export class AutomaticPolicy implements Policy {
  readonly method: Method;
  private readonly hasResiduals: boolean;
  private readonly choice: MethodChoice;
  private readonly scaling: Scaling;
  private readonly convergence: Convergence;
  private readonly drift: Drift;
  private readonly x0: Float64Array;
  /** A success that takes effect once the proposed step has been tried. */
  private pending: Termination | undefined;
  private lookAhead: LookAhead | undefined;
  private reviewed = 0;
  private escapes = 0;

  constructor(
    private readonly run: TrustRegion,
    private readonly options: SolveOptions,
  ) {
    const { gaussNewtonFactor, gaussNewtonProduct } = run.objective;
    this.hasResiduals = Boolean(gaussNewtonFactor ?? gaussNewtonProduct);
    this.x0 = run.x.slice();
    this.choice = new MethodChoice(run, options, this.hasResiduals);
    this.scaling = new Scaling(run, this.hasResiduals);
    this.convergence = new Convergence(run, this.scaling);
    this.drift = new Drift(run);
    this.method = this.choice.first;
  }

  /** A few exact products give a quasi-Newton method the units that it cannot learn quickly. */
  guessDiagonal(): Float64Array {
    const { objective, x } = this.run;
    const product = (objective.gaussNewtonProduct ?? objective.hvp)!;
    const diagonal = new Float64Array(x.length);
    new DiagonalProbe(x.length).estimate({ times: (v, out) => product(x, v, out) }, diagonal);
    let typical = 0;
    for (let i = 0; i < x.length; i++) typical = Math.max(typical, diagonal[i] * x[i] ** 2);
    typical ||= Math.abs(objective.value(x)) || 1;
    return diagonal.map((entry, i) => entry || typical / (x[i] ** 2 || 1));
  }

  measure(): void {
    this.scaling.update();
    this.drift.update(this.scaling.largest);
  }

  reviewPoint(): void {
    const { run, pending } = this;
    this.pending = undefined;
    if (pending && run.last.wasFinite) return this.verify(pending);
    if (run.iterations === this.reviewed) return;
    this.reviewed = run.iterations;
    if (this.isRunningAway()) return run.stop(unbounded(run));
    const isQuadratic = run.step.isOnBoundary && Math.abs(run.last.ratio - 1) < QUADRATIC.miss;
    if (isQuadratic && this.options.gamma2 === undefined) run.growRadius(QUADRATIC.growth);
    this.choice.revise();
  }

  reviewStep(): void {
    const { run, convergence } = this;
    const success = convergence.byStep();
    if (run.isInterrupted()) return;
    if (success) return this.verify(success);
    if (!run.method.subspace.dense) this.pending = convergence.byLastStep();
    if (this.pending || !convergence.isStalling()) return;
    const settled = convergence.byNoise(false);
    if (settled) this.verify(settled);
    else run.step.propose(run.radius);
  }

  correct(value: number): number {
    const { run } = this;
    const { step, method } = run;
    const target = run.fx - run.settings.mu * step.reduction;
    if (!(value > target + run.noise && value < Infinity)) return value;
    if (step.length > LONGEST_CORRECTED) return value;
    if (!method.subspace.dense || !this.choice.isReliable) return value;
    if (this.lookAhead?.method !== method) this.lookAhead = new LookAhead(run);
    return this.lookAhead.correct(value, target);
  }

  /** The caller's own tolerance is taken at its word, except at a saddle or on a plateau. */
  confirm(success: Termination): void {
    const { run } = this;
    if (run.gradientNorm === 0) {
      run.step.model.update();
      this.conclude(success);
    } else if (!(run.method.hessian.isExact && this.leaveSaddle())) {
      run.stop(success);
    }
  }

  rescue(failure: Termination): void {
    const { run, choice } = this;
    const wasReliable = choice.isReliable;
    if (!wasReliable) choice.useExact();
    const settled = this.convergence.byNoise(true);
    if (settled) return this.conclude(settled);
    if (wasReliable && choice.mayLeaveGaussNewton) {
      choice.leaveGaussNewton();
      return run.restart(run.settings.initialRadius);
    }
    if (this.isRunningAway()) return run.stop(unbounded(run));
    run.stop(failure);
  }

  /** A small quasi-Newton or Cauchy step proves little, so exact curvature has the last word. */
  private verify(success: Termination): void {
    const { run, choice } = this;
    if (!choice.isReliable) {
      choice.useExact();
      if (!this.convergence.byNoise(false)) {
        run.warn('The chosen method stopped short of the minimum, so exact curvature took over.');
        return this.goOn();
      }
    }
    this.conclude(success);
  }

  /** Reports success, unless the point is a saddle or a plateau. */
  private conclude(success: Termination): void {
    const { run } = this;
    if (run.x.length === 0) return run.stop(success);
    if (this.escapes >= MAX_ESCAPES) return run.stop(STAIRCASE);
    const drifter = this.isSingular(success) ? this.drift.runaway() : undefined;
    const finding = this.findsLowerGround(success)
      ? ({ kind: 'moved' } as const)
      : new PlateauSurvey(run, this.scaling).inspect();
    if (finding.kind === 'moved') {
      this.escapes++;
      run.warn(
        'The solve came to rest at a saddle or on a plateau, and went on from lower ground.',
      );
      this.goOn();
    } else if (finding.kind === 'plateau') {
      run.stop(plateau(run, finding.index));
    } else if (drifter !== undefined) {
      run.stop(drifting(run, drifter));
    } else {
      const isPerfectFit = this.hasResiduals && run.fx === 0;
      run.stop(finding.kind === 'constant' && !isPerfectFit ? CONSTANT : success);
    }
  }

  private isSingular({ reason }: Termination): boolean {
    const { method, step } = this.run;
    if (!method.subspace.dense) return false;
    return step.model.hasDependentColumns() || (reason === 'ftol' && this.convergence.wasLenient);
  }

  private goOn(): void {
    this.convergence.reset();
    this.run.restart(this.run.settings.initialRadius);
  }

  private findsLowerGround(success: Termination): boolean {
    const { run, choice } = this;
    const { step, last } = run;
    if (!run.method.hessian.isExact) {
      if (choice.isReliable && !this.mayBeSymmetric()) return false;
      choice.useExact();
      return this.leaveSaddle();
    }
    const isSlow = success.reason === 'ftol' || step.freeReduction > 0.01 * last.predicted;
    if (isSlow && passInflection(run, step.free, run.noise + this.scaling.negligible)) return true;
    // A dense solver's full step shows that the Hessian is definite.
    return (success.reason !== 'xtol' || !run.method.subspace.dense) && this.leaveSaddle();
  }

  /**
   * Gauss-Newton steps move away from a saddle, unless a symmetry keeps them on its ridge. Then a
   * variable has never moved, or the Jacobian's columns are dependent.
   */
  private mayBeSymmetric(): boolean {
    const { x, step, fx } = this.run;
    if (fx === 0) return false;
    if (!step.model.root() || step.model.hasDependentColumns()) return true;
    for (let i = 0; i < x.length; i++) {
      if (x[i] === this.x0[i] && step.model.stretch[i] > 0) return true;
    }
    return false;
  }

  private leaveSaddle(): boolean {
    const { run } = this;
    const { share, least, most } = SADDLE_PRODUCTS;
    const isSuspect = run.method.subspace.dense || run.iterations === 0;
    const budget = Math.min(Math.max(share * run.setup.evaluations.hvp, least), most);
    return leaveSaddle(run, isSuspect ? most : budget);
  }

  private isRunningAway(): boolean {
    const { run } = this;
    const hasFallen = run.fx < -RUNAWAY * Math.max(Math.abs(run.startValue), 1);
    return hasFallen || maxAbs(run.x) > RUNAWAY * Math.max(maxAbs(this.x0), 1);
  }
}
