/** Gathers what the test of optimality needs at a loop's current point. */

import { dot, LEAST_SQUARE, norm, pseudoRandom } from '../../linalg/vector.js';
import { boundAhead, type NameOf } from '../bounds/box.js';
import { isOnBound } from '../bounds/contact.js';
import { differenceProducts } from '../curvature/differences.js';
import { matrixKindOf } from '../curvature/hessian.js';
import type { Candidate } from '../loop/policy.js';
import type { Strategy } from '../loop/method.js';
import { roundingBound, roundingFloor } from '../loop/rounding.js';
import type { LoopState } from '../loop/state.js';
import type { Claim } from '../loop/termination.js';
import { can, hasResiduals, isLinear, productWork } from '../problem/capabilities.js';
import type { ScaledModel } from '../step/scaled-model.js';
import { LocalModel, type NewtonStep } from './local-model.js';
import { Probe } from './probe.js';
import type { Ray } from './ray.js';
import { isUnresolved, RegularityCheck, RESOLUTION, softness, unitOf } from './regular.js';
import { Survey } from './survey.js';
import type { FlatDirections, Optimality, Site } from './test.js';

/**
 * What one search by products may cost: a tenth of the solve's products so far, or operations that take a
 * few milliseconds, and at least the products that show a well-separated eigenvalue.
 */
const BUDGET = { share: 0.1, operations: 2e6, least: 8, most: 2000 };
/** Each costs up to a hundred values. */
const MAX_AXES = 12;
/** Where several directions are flat, these many random blends stand for all. A cubic term falls along half of them. */
const RANDOM_DIRECTIONS = 3;
/** A step that predicts this share of the one before shows a rate of 0.1, where a singular Hessian gives 0.5 or more. */
const CONTRACTION = 0.01;
/** At a level spot of order p, Newton's step covers 1/(p − 1) of the way. This many lead beyond it. */
const BEYOND_LEVEL_SPOT = 16;

/** What a policy knows of the sizes of things. */
export interface Magnitudes {
  /** Where the solve began. */
  readonly start: Float64Array;
  /** The largest magnitude that each variable has had. */
  readonly largest: Float64Array;
}

export class LoopSite implements Site {
  readonly nameOf: NameOf;
  private readonly sizes: Float64Array;

  /** `exact` gives a strategy whose Hessian is the true one. */
  constructor(
    private readonly run: LoopState,
    private readonly magnitudes: Magnitudes,
    private readonly exact: () => Strategy,
  ) {
    this.nameOf = run.nameOf;
    this.sizes = magnitudes.largest.map((size, i) => size || run.scale[i]);
  }

  examine(claim: Claim): Optimality {
    return this.asRegular(claim) ?? this.asConvex() ?? this.survey(claim);
  }

  /** From the factor that the method has anyway. */
  private asRegular({ isCallers }: Claim): Optimality | undefined {
    const { run, sizes } = this;
    const { x, objective, rounding, epsilon, fx } = run;
    const matrixKind = matrixKindOf(run.strategy.hessian);
    const isExact = matrixKind === 'hessian';
    const model = matrixKind && run.modelUnder(run.strategy, false);
    if (!model?.factorization) return undefined;
    model.update();
    const { factorization, scaling, added } = model;
    if (!factorization.factorize(0, softness(epsilon))) return undefined;
    if (x.some((_, i) => this.hasNeverFeltGradient(i))) return undefined;
    const isWhole = isExact || fx <= rounding.floor || isLinear(objective);
    const point = {
      gradient: run.gradient,
      hessianDiagonal: run.hessianDiagonal,
      sizes,
      epsilon,
      isFree: (i: number) => scaling[i] > 0 && added[i] === 0,
      solve(v: Float64Array): void {
        for (let i = 0; i < v.length; i++) v[i] *= scaling[i];
        factorization.solve(v);
        for (let i = 0; i < v.length; i++) v[i] *= scaling[i];
      },
      hessianTimes: isWhole ? undefined : differenceProducts(run, objective.gradient),
    };
    // A factor of J has twice the digits of one of JᵀJ.
    const soft = softness(isExact ? epsilon : epsilon ** 2);
    // The graph's bound may take as long to compile as the whole solve took. Steps that contract show that
    // the derivatives are more than rounding error, unless that is the smooth error of an integration.
    const isAsked = !(run.last.isShort && run.last.accepted) || epsilon > Number.EPSILON;
    const noise = Math.max(isAsked ? rounding.total : rounding.least, LEAST_SQUARE);
    const decrement = new RegularityCheck(x.length).decrementAt(point, noise, soft);
    if (!(decrement >= 0 && (isCallers || !isExact || this.isContracting(decrement))))
      return undefined;
    if (!isCallers && !rounding.hides(decrement, true)) return undefined;
    return { decrement, rounding: decrement <= noise ? noise : rounding.total };
  }

  /** Where the graph shows H ⪰ μI everywhere, f can fall by no more than ‖g‖² / 2μ. */
  private asConvex(): Optimality | undefined {
    const { x, gradient, box, epsilon, fx } = this.run;
    const least = this.leastCurvature();
    if (!least) return undefined;
    const length = norm(gradient.map((g, i) => (x[i] === boundAhead(box, i, -g) ? 0 : g)));
    const [decrement, rounding] = [(length / least) * (length / 2), epsilon * Math.abs(fx)];
    return decrement <= rounding ? { decrement, rounding } : undefined;
  }

  private survey(claim: Claim): Optimality {
    const { run, sizes } = this;
    const { isCallers, allowance = 0 } = claim;
    const model = run.modelUnder(this.exact(), true);
    const { hessianDiagonal, gradient, epsilon } = model.point;
    const rounding = run.rounding.bound + roundingFloor(run.x, hessianDiagonal, epsilon);
    const tolerance = Math.max(rounding, allowance);
    const probe = new Probe(run, isCallers ? Math.max(rounding, claim.unseen ?? 0) : rounding);
    const [curvatures, budget] = [this.withoutZeros(model), this.budget()];
    const isFaint = (i: number): boolean =>
      isUnresolved(gradient[i], hessianDiagonal[i], sizes[i], rounding);
    const axes = this.suspectAxes(model, isFaint);
    const isConvex = this.leastCurvature() !== undefined;
    // A network has faint negative curvature everywhere, and products would take long to rule it out.
    const soft = tolerance === Infinity && !model.factorization ? RESOLUTION : softness(epsilon);
    const split = (
      noise: number,
    ): { local: LocalModel; survey: Survey; flat?: Float64Array; beyondSaddle?: Candidate } => {
      const units = sizes.map((size, i) =>
        unitOf(curvatures[i], size, curvatures[i] ? noise : rounding, soft),
      );
      const local = new LocalModel(model, units, budget);
      const survey = new Survey(probe, local, sizes, isFaint, (ray) => this.isSpare(ray, rounding));
      const isSearched =
        local.factor || !isConvex || (!isCallers && (!claim.met || axes.length > 0));
      const flat = isSearched ? local.flatPart(local.random(0)) : undefined;
      const beyondSaddle =
        local.downward && (survey.descend(local.downward) ?? survey.descendFromCorner());
      return { local, survey, flat, beyondSaddle };
    };
    // Negative curvature counts however small the variables are, as they may be at a start beside zero.
    const amongTiny = !isConvex && axes.some(isFaint) ? split(0) : undefined;
    const { local, survey, flat, beyondSaddle } = amongTiny?.beyondSaddle
      ? amongTiny
      : split(rounding);
    const { downward } = local;
    if (beyondSaddle || tolerance === Infinity)
      return { decrement: 0, rounding, better: beyondSaddle && this.atZero(probe, beyondSaddle) };

    // k conjugate directions of n variables cost k²n operations.
    const count = Math.sqrt(Math.max(BUDGET.operations / sizes.length, budget));
    const newton = local.newtonStep(
      new Probe(run, rounding),
      tolerance,
      Math.min(count, budget),
      flat !== undefined,
    );
    const { decrement, lower } = newton;
    if (lower || decrement > tolerance)
      return { decrement, rounding, better: this.atZero(probe, lower) };
    if (isCallers) return { decrement, rounding };

    const isSingular = flat !== undefined || axes.length > 0 || !claim.met;
    const searches = [
      ...axes.map((index) => () => survey.inspectAxis(index)),
      ...(!claim.met || !(isConvex || this.isContracting(decrement))
        ? [
            () => this.along(survey, newton.step, BEYOND_LEVEL_SPOT),
            () => this.along(survey, local.softest(), 0),
          ]
        : []),
      () => this.recall(probe, survey.ignored),
      ...(isSingular ? this.valleySearches(survey, local, newton, flat) : []),
    ];
    let better: Candidate | undefined;
    for (const search of searches) if (run.isInterrupted() || (better = search())) break;
    return {
      decrement,
      rounding,
      better,
      isLocated: newton.step.every((move, i) => Math.abs(move) <= Math.sqrt(epsilon) * sizes[i]),
      flat: this.summarize(survey, model, rounding, (downward ?? flat) !== undefined),
    };
  }

  /** The Hessian's diagonal, with about the length of its row in place of each zero. */
  private withoutZeros(model: ScaledModel): Readonly<Float64Array> {
    const { hessianDiagonal } = model.point;
    if (!hessianDiagonal.includes(0)) return hessianDiagonal;
    const { sizes } = this;
    const rows = sizes.slice();
    model.unscaledTimes(
      sizes.map((size, i) => size * pseudoRandom(i, 0)),
      rows,
    );
    return hessianDiagonal.map(
      (entry, i) => entry || (Number.isFinite(rows[i]) ? Math.abs(rows[i] / sizes[i]) : 0),
    );
  }

  /**
   * Steps only approach an answer of zero, and the rounding error falls with them. So the variables that have
   * fallen as far as a minimum of order two or four lets them are tried at zero, unless `lower` is lower still.
   */
  private atZero(probe: Probe, lower: Candidate | undefined): Candidate | undefined {
    const { x, epsilon, fx } = this.run;
    for (const share of [epsilon ** 0.5, epsilon ** 0.25]) {
      const move = x.map((value, i) => (Math.abs(value) <= share * this.sizes[i] ? -value : 0));
      const isLower =
        move.some(Boolean) && probe.moveAlong(move, 1).change() < (lower?.value ?? fx) - fx;
      lower = (isLower && probe.candidate()) || lower;
    }
    return lower;
  }

  private along(
    survey: Survey,
    direction: Float64Array | undefined,
    nearest: number,
  ): Candidate | undefined {
    const rest = direction && survey.withoutKnown(direction);
    return rest?.some(Boolean) ? survey.inspect(rest, nearest) : undefined;
  }

  /**
   * If f keeps falling towards infinity, the solve has been moving that way, so the flat part of its path
   * shows the direction. Random directions find a floor that sinks, as that of (a + b)² + (a − b)³ does.
   */
  private valleySearches(
    survey: Survey,
    local: LocalModel,
    { step }: NewtonStep,
    flat: Float64Array | undefined,
  ): (() => Candidate | undefined)[] {
    const { x } = this.run;
    const path = x.map((value, i) => value - this.magnitudes.start[i]);
    const followed = [step, path, x].map((vector) => () => {
      const direction = local.flatPart(survey.withoutKnown(vector));
      return direction && survey.isNew(direction) ? survey.inspect(direction) : undefined;
    });
    const random = Array.from({ length: flat ? RANDOM_DIRECTIONS : 0 }, (_, seed) => () => {
      const direction = seed === 0 ? flat : local.flatPart(local.random(seed));
      return direction && survey.isNew(direction) ? survey.descend(direction) : undefined;
    });
    return [...followed, ...random];
  }

  private summarize(
    survey: Survey,
    model: ScaledModel,
    rounding: number,
    isSingular: boolean,
  ): FlatDirections {
    const { x, gradient, domain, fx, objective } = this.run;
    const { ignored } = survey;
    const diverging = [...survey.diverging.values()];
    const isFlat = !gradient.some(Boolean) && !model.point.hessianDiagonal.some(Boolean);
    const isPerfect = hasResiduals(objective) && fx === 0;
    return {
      diverging,
      areBounded: diverging.every(({ index, side }) => Number.isFinite(domain[side][index])),
      undetermined: [...survey.undetermined],
      ignored,
      isConstant:
        isFlat && !isPerfect && x.length > 0 && ignored.length === Math.min(x.length, MAX_AXES),
      isSwamped: (survey.hasLevelStretch || isSingular) && this.isSwamped(model, rounding),
    };
  }

  /** Whether f has too few digits for a level stretch to show anything. A perfect fit has none, and needs none. */
  private isSwamped(model: ScaledModel, rounding: number): boolean {
    const { x, fx, startValue, objective, epsilon } = this.run;
    const { hessianDiagonal } = model.point;
    // Six digits of f in float64, which locate a minimum to three.
    const few = epsilon ** 0.4;
    const swamps = (variation: number): boolean =>
      rounding > Math.max(few * (Math.abs(fx) + variation), LEAST_SQUARE);
    const over = (sizes: Float64Array): number =>
      sizes.reduce((sum, size, i) => sum + hessianDiagonal[i] * size * size, 0);
    if (!swamps(0)) return false;
    if (swamps(over(this.sizes) + startValue - fx)) return true;
    // As in a·exp(−kt) + c with a ≈ −c huge: the terms cancel, so x is itself a flat direction.
    const image = x.slice();
    model.unscaledTimes(x, image);
    if (fx * RESOLUTION > rounding && Math.abs(dot(x, image)) < softness(epsilon) * over(x))
      return true;
    // On the way to a pole or to infinity, the curvature grows with the rounding error.
    const atStart = (): number => roundingBound(objective, this.magnitudes.start, startValue);
    const here = fx < 0 ? rounding : this.run.rounding.bound;
    return startValue > fx && swamps(startValue - fx) && RESOLUTION * here > atStart();
  }

  /** A variable that a long step has taken out of the objective's range goes back to its start, if f is no higher there. */
  private recall(probe: Probe, ignored: readonly number[]): Candidate | undefined {
    const { x } = this.run;
    const { start } = this.magnitudes;
    const lost = ignored.filter((i) => start[i] && RESOLUTION * Math.abs(x[i] / start[i]) > 1);
    probe.point.set(x);
    for (const i of lost) probe.point[i] = start[i];
    return lost.length > 0 && probe.change() <= probe.noise ? probe.candidate() : undefined;
  }

  /** The variables that f does not resolve, or that may sit on a kink, the least curved first. */
  private suspectAxes(model: ScaledModel, isFaint: (index: number) => boolean): number[] {
    const { hessianDiagonal } = model.point;
    const rise = (i: number): number => hessianDiagonal[i] * this.sizes[i] ** 2;
    const suspects: number[] = [];
    for (let i = 0; i < model.size; i++)
      if (isFaint(i) || this.hasNeverFeltGradient(i)) suspects.push(i);
    return suspects.sort((i, j) => rise(i) - rise(j)).slice(0, MAX_AXES);
  }

  /** As on a line of symmetry, or at a kink whose derivative is 0 by convention. */
  private hasNeverFeltGradient(index: number): boolean {
    const { x, gradient } = this.run;
    return gradient[index] === 0 && x[index] === this.magnitudes.start[index];
  }

  /** A perfect fit may have parameters to spare, if they outnumber the residuals, or as the rate of a term that is not needed. */
  private isSpare({ leader }: Ray, rounding: number): boolean {
    const { x, fx, objective, epsilon, startValue } = this.run;
    const zero = rounding + epsilon ** 2 * startValue;
    if (!(hasResiduals(objective) && fx <= zero)) return false;
    if (can(objective, 'hessianCost') && objective.hessianCost().rows < x.length) return true;
    return objective.value(x.with(leader, this.magnitudes.start[leader])) <= zero;
  }

  private isContracting(decrement: number): boolean {
    const { last, rounding } = this.run;
    const { predicted, predictedBefore } = last;
    if (!(last.accepted && last.wasFull && decrement <= CONTRACTION * predicted)) return false;
    // After a step that f cannot show, the gradient may have rounded to zero.
    return predicted <= CONTRACTION * predictedBefore || !rounding.hides(predicted);
  }

  /** μ, if the objective is known to be convex. */
  private leastCurvature(): number | undefined {
    const { objective } = this.run;
    return can(objective, 'leastCurvature') ? objective.leastCurvature() : undefined;
  }

  private budget(): number {
    const { x, box, evaluations, objective, iterations } = this.run;
    const { share, operations, least, most } = BUDGET;
    // The gradient has no part along the negative curvature at a symmetric start, which may be faint.
    const isOnRidge = x.some((_, i) => this.hasNeverFeltGradient(i) && !isOnBound(x, box, i));
    if (isOnRidge || iterations === 0) return most;
    const cheap = operations / productWork(objective, x.length);
    return Math.ceil(Math.min(Math.max(share * evaluations.hvp, cheap, least), most));
  }
}
