/**
 * The reflective trust-region method of Coleman & Li (1996). At each point x with gradient g and
 * curvature B, a subspace minimises the scaled quadratic model within a radius, the step is brought
 * inside the box, and the ratio of actual to predicted reduction decides whether it is accepted and
 * how the radius changes. docs/method.md gives the whole picture.
 */

import { copy, maxAbs } from '../../linalg/vector.js';
import { filled, zeros } from '../../linalg/workspace.js';
import type { Box, NameOf } from '../bounds/box.js';
import { hasLanded, keepOffBounds, moveOffBounds, projectedNorm } from '../bounds/contact.js';
import { DiagonalGauge } from '../curvature/diagonal-gauge.js';
import type { Curvature } from '../curvature/hessian.js';
import type { Objective } from '../problem/objective.js';
import type { Evaluations } from '../problem/result.js';
import type { Point } from '../step/scaled-model.js';
import { StepFinder } from '../step/step-finder.js';
import type { Settings } from './options.js';
import type { CreatePolicy, Method, Policy } from './policy.js';
import { deadEnd, notFiniteAtStart, type Termination, toleranceMet } from './termination.js';

/** Keeps the squares of lengths finite. */
const LARGEST_RADIUS = 1e100;
const SHORT_STEP = 1e-3;

/** What became of the last step. */
class Trial {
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

export interface Setup {
  readonly objective: Objective;
  /** The start. It becomes the current point, and changes in place. */
  readonly x: Float64Array;
  readonly box: Box;
  readonly settings: Settings;
  readonly evaluations: Evaluations;
  readonly nameOf: NameOf;
  isInterrupted(): boolean;
}

export class TrustRegion implements Point {
  readonly objective: Objective;
  readonly box: Box;
  readonly settings: Settings;
  readonly epsilon: number;
  readonly x: Float64Array;
  readonly gradient: Float64Array;
  readonly hessianDiagonal: Float64Array;
  readonly scale: Float64Array;
  /** Scratch for a trial point. */
  readonly trial: Float64Array;
  readonly trialGradient: Float64Array;
  readonly step: StepFinder;
  readonly last = new Trial();
  readonly warnings: string[] = [];
  readonly warn = (warning: string): void => {
    if (!this.warnings.includes(warning)) this.warnings.push(warning);
  };
  fx = NaN;
  startValue = NaN;
  gradientNorm = NaN;
  startGradientNorm = NaN;
  /** Changes in f up to this size may be rounding error. */
  noise = 0;
  /** The same for a short full step, where the gradients deserve more trust than f does. */
  shortStepNoise = 0;
  radius = NaN;
  iterations = 0;
  rejections = 0;
  curvature!: Curvature;
  method: Method;
  /** The method of the last step that was tried. */
  workingMethod: Method;
  termination: Termination | undefined;
  private readonly policy: Policy;
  private readonly gauge: DiagonalGauge;
  private lowestValue = Infinity;
  private isPlanned = false;
  /** Whether the objective or its gradient has proved not to be finite on a bound. */
  private isBoundSingular = false;

  constructor(
    readonly setup: Setup,
    createPolicy: CreatePolicy,
  ) {
    const n = setup.x.length;
    this.objective = setup.objective;
    this.box = setup.box;
    this.settings = setup.settings;
    this.epsilon = setup.objective.epsilon ?? Number.EPSILON;
    this.x = setup.x;
    this.radius = setup.settings.initialRadius;
    this.gradient = new Float64Array(n); // The result keeps it.
    this.hessianDiagonal = zeros(n);
    this.scale = filled(n, 1);
    this.trial = zeros(n);
    this.trialGradient = zeros(n);
    this.gauge = new DiagonalGauge(setup.evaluations);
    this.step = new StepFinder(this, this.warn);
    this.policy = createPolicy(this);
    this.method = this.workingMethod = this.policy.method;
  }

  start(): void {
    this.install(this.method);
    copy(this.x, this.trial);
    let value = this.objective.value(this.trial);
    if (!this.hasFiniteGradient(value) && moveOffBounds(this.trial, this.box)) {
      this.avoidBounds();
      value = this.objective.value(this.trial);
      if (this.hasFiniteGradient(value)) this.warn(SINGULAR_BOUND);
    }
    this.fx = this.startValue = value;
    if (!Number.isFinite(value + maxAbs(this.trialGradient))) {
      this.gradient.fill(NaN);
      return this.stop(notFiniteAtStart(this));
    }
    this.moveToTrial(value);
    this.startGradientNorm = this.gradientNorm;
    this.plan();
  }

  iterate(): void {
    const { step, last, settings } = this;
    const value = this.tryStep();
    last.accepted = last.ratio >= settings.mu && last.ratio > 0;
    if (last.accepted) {
      if (last.ratio >= settings.eta && step.isOnBoundary) this.growRadius(settings.gamma2);
      this.moveToTrial(value);
    } else {
      this.rejections++;
      this.shrinkRadius();
    }
    this.iterations++;
    this.plan();
  }

  /** Ends the solve or finds the next step. A policy that changes course restarts the planning. */
  private plan(): void {
    const { policy, settings } = this;
    do {
      this.isPlanned = true;
      const success = toleranceMet(this, settings);
      const failure = deadEnd(this, settings);
      if (success) policy.confirm(success);
      else if (failure) policy.rescue(failure);
      else policy.reviewPoint?.();
      if (this.termination || !this.isPlanned) continue;
      this.step.propose(this.radius);
      policy.reviewStep?.();
    } while (!this.termination && !this.isPlanned);
  }

  /** Evaluates the proposed step, fills in `last`, and returns the trial point's value. */
  private tryStep(): number {
    const { step, last, trial } = this;
    this.workingMethod = this.method;
    last.hasMoved = step.writeTrial(trial) && step.reduction > 0;
    if (this.isBoundSingular) keepOffBounds(this.x, trial, this.box);
    let value = last.hasMoved ? this.objective.value(trial) : this.fx;
    const straight = this.fx - value;
    if (this.policy.correct && last.hasMoved) value = this.policy.correct(value);
    last.actual = this.fx - value;
    last.predicted = step.freeReduction;
    last.length = step.length;
    last.wasFull = step.isFull;
    if (this.settings.xtol > 0) last.relativeStep = relativeLength(step.free, this.x);
    last.ratio = last.ratioByValues = last.hasMoved ? last.actual / step.reduction : 0;

    const isShort = step.isFull && step.length <= SHORT_STEP;
    const noise = Math.max(this.noise, isShort ? this.shortStepNoise : 0);
    const isLostInNoise =
      last.hasMoved &&
      value <= this.lowestValue + noise &&
      (last.actual === 0 || Math.max(last.actual, step.reduction) <= noise);
    const needsGradient = isLostInNoise || last.ratio >= this.settings.mu;
    last.wasFinite = needsGradient ? this.hasFiniteGradient(value) : Number.isFinite(value);
    if (!last.wasFinite) last.ratio = -Infinity;
    else if (needsGradient) last.ratioByGradients = this.ratioByGradients();
    if (last.wasFinite && isLostInNoise) last.ratio = last.ratioByGradients;
    if (straight !== last.actual) last.ratioByGradients = NaN;
    last.wasFull &&= last.wasFinite;
    return value;
  }

  /** The trapezoid rule along the step. Its error is of third order, and no large values cancel. */
  private ratioByGradients(): number {
    const { x, trial, gradient, trialGradient, step } = this;
    let here = 0;
    let there = 0;
    for (let i = 0; i < x.length; i++) {
      here += gradient[i] * (x[i] - trial[i]);
      there += trialGradient[i] * (x[i] - trial[i]);
    }
    // Moves below a variable's last bit are not made, so what they promised is not expected.
    const wasRoundedOff = step.isFull && here > 0 && here < step.reduction;
    return (here + there) / (wasRoundedOff ? here : 2 * step.reduction);
  }

  /** Computes the gradient at the trial point, unless its value already rules the point out. */
  private hasFiniteGradient(value: number): boolean {
    if (!Number.isFinite(value)) return false;
    if (this.curvature.gradient) this.curvature.gradient(this.trial, this.trialGradient);
    else this.objective.gradient(this.trial, this.trialGradient);
    return Number.isFinite(maxAbs(this.trialGradient));
  }

  private moveToTrial(value: number): void {
    copy(this.trial, this.x);
    copy(this.trialGradient, this.gradient);
    this.fx = value;
    this.lowestValue = Math.min(this.lowestValue, value);
    this.gradientNorm = projectedNorm(this.x, this.gradient, this.box);
    this.rejections = 0;
    this.curvature.moveTo(this.x, this.gradient);
    this.measure();
  }

  private measure(): void {
    this.gauge.measure(this.curvature, this.hessianDiagonal);
    this.policy.measure();
    this.step.invalidate();
  }

  growRadius(factor: number): void {
    this.radius = Math.min(factor * this.radius, this.settings.maxRadius, LARGEST_RADIUS);
  }

  /** Shrinks until the radius excludes the rejected step, which would otherwise be tried again. */
  private shrinkRadius(): void {
    const { last, settings } = this;
    if (!last.hasMoved) return;
    const hasHitBound = !last.wasFinite && hasLanded(this.x, this.trial, this.box);
    // The bound was at fault and not the radius, so the same step is tried just short of it.
    if (hasHitBound && !this.isBoundSingular) return this.avoidBounds();
    do this.radius *= settings.gamma1;
    while (this.radius >= last.length && this.radius >= Number.EPSILON);
  }

  private avoidBounds(): void {
    this.isBoundSingular = true;
    this.step.keepInterior();
  }

  private install(method: Method): void {
    this.method = method;
    this.step.use(method.subspace, method.solver);
    this.curvature = this.createCurvature();
  }

  createCurvature(): Curvature {
    const { method } = this;
    return method.hessian.createCurvature({
      objective: this.objective,
      size: this.x.length,
      dense: method.subspace.dense,
      guessDiagonal: () => this.policy.guessDiagonal(),
      warn: this.warn,
    });
  }

  /** Goes on from the current point with another method. */
  use(method: Method): void {
    this.install(method);
    this.curvature.moveTo(this.x, this.gradient);
    this.remeasure();
    this.restart(this.radius);
  }

  /** Measures the current point afresh, without relying on earlier estimates. */
  remeasure(): void {
    this.gauge.expire();
    this.measure();
  }

  /** Moves to `trial`, whose value is given, unless its gradient is not finite. */
  jumpToTrial(value: number): boolean {
    if (!this.hasFiniteGradient(value)) return false;
    this.moveToTrial(value);
    this.restart(this.settings.initialRadius);
    return true;
  }

  /** Forgets the last step and any rejections, and plans again. */
  restart(radius: number): void {
    this.radius = radius;
    this.rejections = 0;
    this.last.wasFull = false;
    this.last.hasMoved = true;
    this.isPlanned = false;
  }

  stop(termination: Termination): void {
    this.termination = termination;
  }

  isInterrupted(): boolean {
    return this.setup.isInterrupted();
  }
}

const SINGULAR_BOUND =
  'The objective or its gradient is not finite on a bound, so the start was moved just inside.';

/** The largest change that a step makes to a variable, as a fraction of the variable. */
function relativeLength(step: Float64Array, x: Float64Array): number {
  let largest = 0;
  for (let i = 0; i < x.length; i++) {
    if (step[i] !== 0) largest = Math.max(largest, Math.abs(step[i] / x[i]));
  }
  return largest;
}
