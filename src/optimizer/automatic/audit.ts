import { dot, maxAbs } from '../../linalg/vector.js';
import { boundAhead } from '../bounds/box.js';
import { isOnBound } from '../bounds/contact.js';
import type { Candidate } from '../loop/policy.js';
import type { LoopState } from '../loop/state.js';
import type { Termination } from '../loop/termination.js';
import { can } from '../problem/capabilities.js';
import type { FreeStep } from '../step/step-finder.js';
import { convexityOf, productsOf, refuteByProducts, roundingAt } from './certificate.js';
import { Drift } from './drift.js';
import { cancelling, CONSTANT, drifting, levelToBound, plateau } from './failures.js';
import { PlateauSurvey } from './plateau.js';
import { powers, Probe } from './probe.js';
import { leaveSaddle } from './saddle.js';
import type { Scaling } from './scaling.js';
import { MATRIX_LIMIT } from './soft-directions.js';
import { ValleySurvey } from './valley.js';

/**
 * Products for seeking a saddle by conjugate gradients: a share of those so far, within limits, and
 * far more where a variable has never felt a slope, which is the sign of a symmetric start.
 */
const SADDLE_PRODUCTS = { share: 0.1, least: 8, most: 100, onRidge: 2000 };
/**
 * k conjugate directions of n variables cost k products and k²n operations. Each may take a few
 * milliseconds, or a tenth of what the solve's products did. Beyond `most` variables they take too much memory.
 */
const CHECK = { operations: 2e6, share: 0.1, most: 2 ** 18 };
/** A variable that has grown this much may have been on its way to infinity. */
const LONG_WAY = 1e6;
/** So few variables that building the matrix from products costs next to nothing. */
const FEW = 30;
/** Multiples of the last step, over which a level spot must fall if it is one of finite order. */
const ONWARD = powers(16, 1, 20);

/** A stopping test that has passed. */
export interface Claim {
  readonly termination: Termination;
  /** The step that passed it. */
  readonly step: FreeStep;
  /** Whether the test made allowance for a singular Hessian or a long stall. */
  readonly isLenient?: boolean;
  /** The variables along which f is level as far as a bound. */
  readonly undetermined?: readonly number[];
}

/** The checks between a solve coming to rest and its being called a success. */
export class Audit {
  readonly x0: Float64Array;
  readonly drift: Drift;
  private hasRecalled = false;
  private knownProbe?: Probe;

  constructor(
    private readonly run: LoopState,
    private readonly scaling: Scaling,
  ) {
    this.x0 = run.x.slice();
    this.drift = new Drift(run);
  }

  private get probe(): Probe {
    return (this.knownProbe ??= new Probe(this.run));
  }

  /** A lower point that shows the claim to rest on an unresolved Hessian, if there is one. */
  refute(claim: Claim): Candidate | undefined {
    const { run, scaling } = this;
    const { x, isDirect, epsilon } = run;
    // Truncated CG has not looked at the softest directions, and so is always in doubt.
    if (isDirect && !this.isSingular(claim) && !this.hasStalledVariable()) return undefined;
    if (x.length > CHECK.most) return undefined;
    const tolerance = roundingAt(run, x) + scaling.residue;
    const lower = refuteByProducts(
      this.probe,
      productsOf(run),
      tolerance,
      this.affordableDirections(),
    );
    // CG stops within its own tolerance of the answer, from where f can still fall a little.
    const hasMoved = (value: number, i: number): boolean =>
      Math.abs(value - x[i]) > Math.sqrt(epsilon) * scaling.largest[i];
    return isDirect || lower?.x.some(hasMoved) ? lower : undefined;
  }

  private affordableDirections(): number {
    const { x, isDirect, evaluations, objective } = this.run;
    if (isDirect && x.length <= MATRIX_LIMIT) return x.length;
    const work = can(objective, 'hessianCost') ? objective.hessianCost().work : Infinity;
    const earned = CHECK.share * evaluations.hvp;
    const products = Math.max(CHECK.operations / work, earned);
    return Math.ceil(Math.min(products, Math.sqrt(Math.max(CHECK.operations / x.length, earned))));
  }

  /** The claim's own success, a failure, or a point from which the solve should go on. */
  judge(claim: Claim): Termination | Candidate {
    const { run, scaling, x0 } = this;
    const { termination, step, isLenient = false } = claim;
    if (run.x.length === 0) return termination;
    const model = run.model();
    const hasFullRank = this.hasFullRank();
    const isDegenerate = isLenient || model.hasDependentColumns();
    const hasUnderflowed = step.freeReduction === 0 && maxAbs(model.gradient) > 0;
    const lower = this.continueLongWay() ?? this.followCurvature(claim);
    if (lower) return lower;

    const undetermined = new Set(claim.undetermined);
    /** A slope that flattens on its way to a bound has its infimum there, and f is as low as that. */
    const escapes = (index: number, sign: number): boolean => {
      if (!Number.isFinite(boundAhead(run.box, index, sign))) return true;
      undetermined.add(index);
      return false;
    };
    const survey = new PlateauSurvey(this.probe, scaling, x0);
    const finding = survey.inspect(!this.hasRecalled, escapes);
    this.hasRecalled ||= finding.kind === 'recalled';
    if ('point' in finding) return finding.point;
    if (finding.kind === 'plateau') return plateau(run, finding.index);
    if (this.isSingular(claim)) {
      const valley = new ValleySurvey(this.probe, scaling).inspect(
        (index, sign) => !survey.isSpare(index) && escapes(index, sign),
      );
      if ('point' in valley) return valley.point;
      if (valley.kind === 'plateau') return drifting(run, valley.index);
    }
    if (finding.kind === 'constant')
      return scaling.hasResiduals && run.fx === 0 ? termination : CONSTANT;
    const mayDrift = run.isDirect && (isDegenerate || hasUnderflowed);
    const drifter = mayDrift ? this.drift.runaway(finding.ignored) : undefined;
    if (drifter !== undefined && escapes(drifter, run.x[drifter])) return drifting(run, drifter);
    const fading = hasUnderflowed ? this.unsettledVariable() : -1;
    if (fading >= 0 && escapes(fading, -run.gradient[fading])) return plateau(run, fading);
    if (!hasFullRank && this.isSwampedByCancellation()) return cancelling(run);
    const onBound = this.lowerOnBound(undetermined);
    if (onBound) return onBound;
    if (undetermined.size > 0) run.warn(levelToBound(run, [...undetermined]));
    return termination;
  }

  /** Where the squares of the slopes underflow, the step is 0. Each variable's own Newton step is not. */
  private unsettledVariable(): number {
    const { gradient, hessianDiagonal, epsilon } = this.run;
    const { stretch } = this.run.model();
    return gradient.findIndex((slope, i) => {
      const move = Math.abs(slope) / hessianDiagonal[i];
      return (
        stretch[i] > 0 && move < Infinity && move > Math.sqrt(epsilon) * this.scaling.largest[i]
      );
    });
  }

  /** A slope that is slight beside the other terms may still show against the rounding of f. */
  private lowerOnBound(variables: Iterable<number>): Candidate | undefined {
    const { run } = this;
    for (const index of variables) {
      const bound = boundAhead(run.box, index, -run.gradient[index]);
      const change = Number.isFinite(bound) ? this.probe.axis(index)(bound) : 0;
      if (change < 0 && this.probe.isClear(change, roundingAt(run, run.x)))
        return this.probe.candidate();
    }
    return undefined;
  }

  /**
   * The decrement is at least that along any one variable. If that is more, the trust region has
   * hidden the variable, as it does one whose size has underflowed.
   */
  private hasStalledVariable(): boolean {
    const { run, scaling } = this;
    const { x, gradient, hessianDiagonal, box, epsilon, fx } = run;
    let largest = 0;
    for (let i = 0; i < x.length; i++) {
      const slope = Math.abs(gradient[i]);
      const move = Math.min(
        slope / hessianDiagonal[i],
        Math.abs(boundAhead(box, i, -gradient[i]) - x[i]),
      );
      if (move < Infinity) largest = Math.max(largest, (slope * move) / 2 - scaling.residue);
    }
    // The bound is at least ε|f|, which spares a regular minimum the pass over the graph.
    return largest > epsilon * Math.abs(fx) && largest > roundingAt(run, x);
  }

  private hasFullRank(): boolean {
    const model = this.run.model();
    return model.knowsRank && !model.hasDependentColumns();
  }

  private isSingular({ termination, isLenient }: Claim): boolean {
    if (this.hasFullRank()) return false;
    return isLenient || this.run.model().hasDependentColumns() || this.mayBeSingular(termination);
  }

  leaveSaddle(): Candidate | undefined {
    const { run, probe } = this;
    const { share, least, most, onRidge } = SADDLE_PRODUCTS;
    if (run.isDirect) return leaveSaddle(probe, most);
    if (convexityOf(run) !== undefined) return undefined;
    const { x, gradient, box } = run;
    const isOnRidge = (value: number, i: number): boolean =>
      value === this.x0[i] && gradient[i] === 0 && !isOnBound(x, box, i);
    if (x.some(isOnRidge)) return leaveSaddle(probe, Math.min(most + x.length, onRidge));
    const budget = Math.min(Math.max(share * run.evaluations.hvp, least), most);
    return leaveSaddle(probe, run.iterations === 0 ? most : budget);
  }

  /**
   * Gauss-Newton steps move away from a saddle, unless a symmetry keeps them on its ridge. Then a
   * variable has never moved, or the Jacobian's columns are dependent.
   */
  mayBeSymmetric(): boolean {
    const { x, fx, noise } = this.run;
    if (fx <= noise) return false;
    const model = this.run.model();
    if (!model.knowsRank || model.hasDependentColumns()) return true;
    return x.some((value, i) => value === this.x0[i] && model.stretch[i] > 0);
  }

  private mayBeSingular(success: Termination): boolean {
    const { x, hessianDiagonal, isDirect, method } = this.run;
    if (hessianDiagonal.includes(0)) return true;
    if (!isDirect) return success.reason !== 'xtol' || x.length <= FEW;
    const isAffordable = x.length <= MATRIX_LIMIT || !method.subspace.dense;
    return isAffordable && this.run.model().isNearlySingular();
  }

  private followCurvature({ termination: { reason }, step }: Claim): Candidate | undefined {
    const { run, scaling } = this;
    if (!run.method.hessian.isExact) return undefined;
    const isNew = run.method !== run.lastMethod;
    // Slow convergence means a singular Hessian, as at the level spot of x³.
    const isSlow = reason === 'ftol' || isNew || step.freeReduction > 0.01 * run.last.predicted;
    const lower = isSlow && this.descend(step.free, ONWARD, run.noise + scaling.negligible);
    if (lower) return lower;
    // A full step from a factorisation of this Hessian shows that it is definite.
    return reason === 'xtol' && run.isDirect && !isNew ? undefined : this.leaveSaddle();
  }

  /** Far down an endless trough, the slope is lost in the rounding error of the walls. */
  private continueLongWay(): Candidate | undefined {
    const { x, fx, noise } = this.run;
    const { x0 } = this;
    if (!x.some((value, i) => Math.abs(value) > LONG_WAY * (Math.abs(x0[i]) || 1)))
      return undefined;
    const way = x.map((value, i) => value - x0[i]);
    return this.descend(way, [1], Math.min(noise, Math.abs(fx) / 2));
  }

  private descend(direction: Float64Array, stops: number[], noise: number): Candidate | undefined {
    const seen = this.probe.walk(this.probe.line(direction), stops, { noise });
    return seen.kind === 'fall' ? seen.lowest : undefined;
  }

  /**
   * As in a·exp(−kt) + c with a ≈ −c huge and k tiny: the residuals are far from zero, yet f has
   * few correct digits, because the parameters' effects all but cancel.
   */
  private isSwampedByCancellation(): boolean {
    const { x, fx, noise, curvature, epsilon } = this.run;
    const { hasResiduals, extent, residue } = this.scaling;
    if (!(hasResiduals && fx > 10 * noise && fx < 1e6 * noise)) return false;
    // Terms that have shrunk to nothing, on the way to an answer of zero, are not huge.
    if ((epsilon * extent) ** 2 < 1e-6 * residue) return false;
    curvature.times(x, this.probe.point);
    return Math.abs(dot(x, this.probe.point)) < 1e-10 * extent ** 2;
  }
}
