/** Steers the loop with no help from the user, and decides that a solve is over. */

import { maxAbs } from '../../linalg/vector.js';
import { DiagonalProbe } from '../curvature/diagonal-probe.js';
import type { OptimizeOptions } from '../loop/options.js';
import {
  type Candidate,
  type Correction,
  type Measures,
  type Policy,
  type Restart,
  stopWith,
  type Verdict,
} from '../loop/policy.js';
import type { LoopState, Method } from '../loop/state.js';
import type { Termination } from '../loop/termination.js';
import { can, hasResiduals, isLinear } from '../problem/capabilities.js';
import { SPARSE_SPACE } from '../step/subspace/sparse.js';
import { Audit, type Claim } from './audit.js';
import { BoundedRest } from './bounded-rest.js';
import { isProvenMinimum } from './certificate.js';
import { Convergence } from './convergence.js';
import { Excursions } from './excursion.js';
import { STAIRCASE, unbounded } from './failures.js';
import { LookAhead } from './look-ahead.js';
import { MethodChoice } from './method.js';
import { Scaling } from './scaling.js';

/** Longer steps are shortened instead: correcting them tends to hop into another basin. */
const LONGEST_CORRECTED = 1.1;
/** After a step that the model predicted this well, the radius grows by this extra factor. */
const QUADRATIC = { miss: 1e-9, growth: 100 };
/** A scaled step from zero is no longer than the Jacobian's condition number. */
const OPENING_RADIUS = 1 / Number.EPSILON;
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
  private readonly rest: BoundedRest;
  private readonly excursions: Excursions;
  /** A success that takes effect once the proposed step has been tried. */
  private pending: Termination | undefined;
  private lookAhead: LookAhead | undefined;
  private hasOpened = false;
  private reviewed = 0;
  private refuted = -1;
  private escapes = 0;
  private retries = 0;
  private remeasurings = 0;

  constructor(
    protected readonly run: LoopState,
    private readonly options: OptimizeOptions,
    knownSizes?: Float64Array,
  ) {
    this.scaling = new Scaling(run, hasResiduals(run.objective), knownSizes);
    this.choice = new MethodChoice(run, options, this.scaling.hasResiduals);
    this.convergence = new Convergence(run, this.scaling);
    this.audit = new Audit(run, this.scaling);
    this.rest = new BoundedRest(run, this.scaling);
    this.excursions = new Excursions(run);
    this.method = this.choice.first;
  }

  /** A few exact products give a quasi-Newton method the units that it cannot learn quickly. */
  guessDiagonal(): Float64Array {
    const { objective, x } = this.run;
    const product = objective[can(objective, 'gaussNewtonProduct') ? 'gaussNewtonProduct' : 'hvp']!;
    const diagonal = new Float64Array(x.length);
    new DiagonalProbe(x.length).estimate({ times: (v, out) => product(x, v, out) }, diagonal);
    let typical = 0;
    for (let i = 0; i < x.length; i++) typical = Math.max(typical, diagonal[i] * x[i] ** 2);
    typical ||= Math.abs(objective.value(x)) || 1;
    return diagonal.map((entry, i) => entry || typical / (x[i] ** 2 || 1));
  }

  measure(): Measures {
    this.scaling.update();
    this.audit.drift.update(this.scaling.largest);
    return this.scaling;
  }

  reviewPoint(): Verdict {
    const { run, pending } = this;
    this.pending = undefined;
    if (pending && run.last.wasFinite && this.convergence.confirmsLastStep())
      return this.verify({ termination: pending, step: run.step });
    const opening = this.openingRadius();
    if (opening) return { kind: 'resize', radius: opening };
    if (run.iterations === this.reviewed) return undefined;
    this.reviewed = run.iterations;
    if (this.isRunningAway()) return stopWith(unbounded(run));
    const isQuadratic = run.step.wantsRoom && Math.abs(run.last.ratio - 1) < QUADRATIC.miss;
    const grows = isQuadratic && this.options.gamma2 === undefined;
    const radius = grows ? QUADRATIC.growth * run.radius : run.radius;
    const method = this.choice.revise();
    if (method) return { kind: 'restart', radius, method };
    const from = this.choice.mayUseSecants ? this.excursion() : undefined;
    if (from) return this.goOn({ from });
    return grows ? { kind: 'resize', radius } : undefined;
  }

  protected excursion(): Candidate | undefined {
    return this.excursions.review();
  }

  /**
   * A start of zeros says nothing of how far coupled variables must move. From there a sparse
   * Gauss-Newton method tries its full step first, and has the usual radius from the second point on.
   * Linear residuals need no radius at all, under the default method.
   */
  private openingRadius(): number | undefined {
    const { run, options } = this;
    if (options.initialRadius !== undefined) return undefined;
    const isGaussNewton = run.isDirect && this.choice.mayLeaveGaussNewton && !options.solver;
    if (run.iterations === 0 && isGaussNewton && !options.subspace && isLinear(run.objective))
      return OPENING_RADIUS;
    if (this.method.subspace !== SPARSE_SPACE) return undefined;
    if (run.iterations === 0)
      return run.method.hessian.isExact || this.scaling.extent > 0 ? undefined : OPENING_RADIUS;
    const hasOpened = run.last.accepted && run.radius >= OPENING_RADIUS && !this.hasOpened;
    this.hasOpened ||= run.last.accepted;
    return hasOpened ? run.settings.initialRadius : undefined;
  }

  reviewStep(): Verdict {
    const { run, convergence } = this;
    const termination = convergence.byStep(this.choice.isReliable);
    if (run.isInterrupted()) return undefined;
    if (termination) return this.verify({ termination, step: run.step });
    if (!run.isDirect || run.method.subspace === SPARSE_SPACE)
      this.pending = convergence.byLastStep();
    if (this.pending) return undefined;
    const claim =
      (convergence.isStalling() && convergence.byNoise(false)) || this.rest.claim(false);
    return claim ? this.verify(claim) : undefined;
  }

  correct(trial: Float64Array, value: number): Correction | undefined {
    const { run } = this;
    const shorter = value < Infinity && this.rest.holdBack(trial);
    if (shorter) return shorter;
    const target = run.fx - run.settings.mu * run.step.reduction;
    const beyond = this.beyondRadius(Math.min(value, target));
    if (beyond) return beyond;
    const hasFailed = value > target + run.noise && value < Infinity;
    if (!hasFailed || run.step.length > LONGEST_CORRECTED) return undefined;
    if (!run.isDirect || !this.choice.isReliable) return undefined;
    if (this.lookAhead?.method !== run.method) this.lookAhead = new LookAhead(run);
    return this.lookAhead.correct(trial, value, target);
  }

  /**
   * On an ill-conditioned model, Newton's step can be right where each shorter one is poor. Beside a
   * sparse factorisation, the value that shows this costs little.
   */
  private beyondRadius(limit: number): Correction | undefined {
    const { step, objective, settings, noise, isBoundSingular } = this.run;
    if (
      !this.run.method.hessian.isExact ||
      !step.isOnBoundary ||
      settings.maxRadius < Infinity ||
      isBoundSingular
    )
      return undefined;
    const x = step.modelMinimum();
    const value = x ? objective.value(x) : NaN;
    return x && value < limit - noise && value > -Infinity ? { x, value } : undefined;
  }

  /** The caller's own tolerance is taken at its word, except at a saddle or on a plateau. */
  confirm(termination: Termination): Verdict {
    const { run } = this;
    if (this.choice.isSavingHessians)
      return this.remeasure(() => this.confirm(termination), this.choice.exact());
    if (run.gradientNorm === 0) return this.conclude({ termination, step: run.step });
    const from = run.method.hessian.isExact && this.audit.leaveSaddle();
    return from ? this.goOn({ from }) : stopWith(termination);
  }

  rescue(failure: Termination): Verdict {
    if (!this.choice.isReliableInStall) return this.secondOpinion();
    if (this.run.isDirect) return this.lastResort(failure);
    return this.remeasure(() => this.lastResort(failure));
  }

  private lastResort(failure: Termination): Verdict {
    const { choice } = this;
    const claim = this.convergence.byNoise(true) ?? this.rest.claim(true);
    if (claim) return this.conclude(claim);
    if (this.isRunningAway()) return stopWith(unbounded(this.run));
    // A limit on rejections that the caller set is not to be stretched.
    if (this.options.maxRejections !== undefined || this.retries++ >= MAX_RETRIES) {
      return stopWith(failure);
    }
    // The fault may lie with scales that were guessed far off, or with Gauss-Newton.
    this.scaling.forget();
    return this.goOn({
      method: choice.mayLeaveGaussNewton ? choice.leaveGaussNewton() : undefined,
    });
  }

  private verify(claim: Claim): Verdict {
    const { run } = this;
    const { isReliable, isReliableInStall } = this.choice;
    const isTrusted = claim.termination.reason === 'ftol' ? isReliableInStall : isReliable;
    if (!isTrusted) return this.secondOpinion(claim.termination);
    if (run.isDirect) return this.conclude(claim);
    const method = this.choice.backToDirect();
    if (method) return this.goOn({ method });
    // The tests just passed relied on an estimate of the diagonal, which may be stale.
    const before = run.hessianDiagonal.slice();
    const isOff = (now: number, i: number): boolean =>
      before[i] > STALE * now || now > STALE * before[i];
    this.scaling.forgetWeights();
    return this.remeasure(() => {
      const isStale = run.hessianDiagonal.some(isOff) && this.remeasurings++ < MAX_ESCAPES;
      return isStale ? this.goOn() : this.conclude(claim);
    });
  }

  /** A small quasi-Newton or Cauchy step proves little, so exact curvature has the last word. */
  private secondOpinion(termination?: Termination): Verdict {
    const isPlanned = this.choice.isSavingHessians;
    this.scaling.forgetWeights();
    this.convergence.reset();
    return this.remeasure(() => {
      const claim = this.convergence.byNoise(false);
      if (claim) return this.conclude({ ...claim, termination: termination ?? claim.termination });
      // No method can be blamed for a fall that the rounding of f would have hidden.
      const { run } = this;
      if (!isPlanned && !(run.isDirect && run.dampedStep(0).freeReduction <= run.noise))
        run.warn('The chosen method stopped short of the minimum, so exact curvature took over.');
      return this.goOn();
    }, this.choice.exact());
  }

  private conclude(claim: Claim): Verdict {
    const { run, choice, audit } = this;
    if (isProvenMinimum(run)) return stopWith(claim.termination);
    // Only exact curvature shows a saddle.
    if (!run.method.hessian.isExact && (!choice.isReliable || audit.mayBeSymmetric())) {
      const isLenient = claim.isLenient || run.model().hasDependentColumns();
      return this.remeasure(() => this.conclude({ ...claim, isLenient }), choice.exact());
    }
    // Once between two iterations, so that the limits on those hold for this too.
    const lower = audit.refute(claim);
    if (lower && this.refuted < run.iterations) {
      this.refuted = run.iterations;
      return this.goOn({ from: lower });
    }
    const found = lower ?? audit.judge(claim);
    if ('reason' in found) return stopWith(found);
    if (++this.escapes > MAX_ESCAPES) return stopWith(STAIRCASE);
    run.warn('The solve came to rest at a saddle or on a plateau, and went on from lower ground.');
    this.scaling.forgetExtremes(found.x);
    return this.goOn({ from: found });
  }

  private remeasure(next: () => Verdict, method?: Method): Verdict {
    return { kind: 'restart', radius: this.run.radius, method, next };
  }

  private goOn(changes?: Pick<Restart, 'from' | 'method'>): Verdict {
    this.convergence.reset();
    return { kind: 'restart', radius: this.run.settings.initialRadius, ...changes };
  }

  private isRunningAway(): boolean {
    const { run } = this;
    const hasFallen = run.fx < -RUNAWAY * Math.max(Math.abs(run.startValue), 1);
    return hasFallen || maxAbs(run.x) > RUNAWAY * Math.max(maxAbs(this.audit.x0), 1);
  }
}
