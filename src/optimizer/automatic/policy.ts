/** How the model calls steer the engine, and decide that a solve is over. */

import { maxAbs } from '../../linalg/vector.js';
import { DiagonalProbe } from '../curvature/diagonal-probe.js';
import type { Method, Policy } from '../loop/policy.js';
import type { Termination } from '../loop/termination.js';
import type { TrustRegion } from '../loop/trust-region.js';
import { Audit } from './audit.js';
import { Convergence } from './convergence.js';
import { STAIRCASE, unbounded } from './failures.js';
import { LookAhead } from './look-ahead.js';
import { MethodChoice } from './method.js';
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
const MAX_RETRIES = 2;
/** An estimate of the diagonal that was off by this factor cannot be trusted. */
const STALE = 100;

export class AutomaticPolicy implements Policy {
  readonly method: Method;

  private readonly choice: MethodChoice;
  private readonly scaling: Scaling;
  private readonly convergence: Convergence;
  private readonly audit: Audit;
  /** A success that takes effect once the proposed step has been tried. */
  private pending: Termination | undefined;
  private lookAhead: LookAhead | undefined;
  private reviewed = 0;
  private escapes = 0;
  private retries = 0;
  private remeasurings = 0;

  constructor(
    private readonly run: TrustRegion,
    private readonly options: SolveOptions,
  ) {
    const { gaussNewtonFactor, gaussNewtonProduct } = run.objective;
    const hasResiduals = Boolean(gaussNewtonFactor ?? gaussNewtonProduct);

    this.choice = new MethodChoice(run, options, hasResiduals);
    this.scaling = new Scaling(run, hasResiduals);
    this.convergence = new Convergence(run, this.scaling);
    this.audit = new Audit(run, this.scaling, this.choice, hasResiduals);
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
    this.audit.drift.update(this.scaling.largest);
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
    const success = convergence.byStep(this.choice.isReliable);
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
    } else if (!(run.method.hessian.isExact && this.audit.leaveSaddle())) {
      run.stop(success);
    }
  }

  rescue(failure: Termination): void {
    const { run, choice } = this;
    if (!choice.isReliableInStall) return this.secondOpinion();
    if (!run.method.subspace.dense) run.remeasure();
    const settled = this.convergence.byNoise(true);
    if (settled) return this.conclude(settled);
    if (this.isRunningAway()) return run.stop(unbounded(run));
    // A limit on rejections that the caller set is not to be stretched.
    if (this.options.maxRejections !== undefined || this.retries++ >= MAX_RETRIES) {
      return run.stop(failure);
    }
    // The fault may lie with scales that were guessed far off, or with Gauss-Newton.
    this.scaling.forget();
    if (choice.mayLeaveGaussNewton) choice.leaveGaussNewton();
    else run.remeasure();
    this.goOn();
  }

  private verify(success: Termination): void {
    const { isReliable, isReliableInStall } = this.choice;
    if (!(success.reason === 'ftol' ? isReliableInStall : isReliable)) this.secondOpinion(success);
    else if (this.run.method.subspace.dense || !this.wasMismeasured()) this.conclude(success);
    else this.goOn();
  }

  /** A small quasi-Newton or Cauchy step proves little, so exact curvature has the last word. */
  private secondOpinion(claim?: Termination): void {
    this.scaling.forgetWeights();
    this.choice.useExact();
    this.convergence.reset();
    const settled = this.convergence.byNoise(false);
    if (settled) return this.conclude(claim ?? settled);
    this.run.warn('The chosen method stopped short of the minimum, so exact curvature took over.');
    this.goOn();
  }

  /** Probes the diagonal afresh. Returns whether the tests just passed relied on a stale one. */
  private wasMismeasured(): boolean {
    const { run } = this;
    const before = run.trial;
    before.set(run.hessianDiagonal);
    this.scaling.forgetWeights();
    run.remeasure();
    const isStale = run.hessianDiagonal.some(
      (now, i) => before[i] > STALE * now || now > STALE * before[i],
    );
    return isStale && this.remeasurings++ < MAX_ESCAPES;
  }

  private conclude(success: Termination): void {
    const { run } = this;
    const verdict = this.audit.judge(success, this.convergence.wasLenient);
    if (verdict) return run.stop(verdict);
    if (++this.escapes > MAX_ESCAPES) return run.stop(STAIRCASE);
    run.warn('The solve came to rest at a saddle or on a plateau, and went on from lower ground.');
    this.scaling.forgetExtremes();
    this.goOn();
  }

  private goOn(): void {
    this.convergence.reset();
    this.run.restart(this.run.settings.initialRadius);
  }

  private isRunningAway(): boolean {
    const { run } = this;
    const hasFallen = run.fx < -RUNAWAY * Math.max(Math.abs(run.startValue), 1);
    return hasFallen || maxAbs(run.x) > RUNAWAY * Math.max(maxAbs(this.audit.x0), 1);
  }
}
