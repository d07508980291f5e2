import { Equations, NEGLIGIBLE_STEP } from './equations.js';
import { get, getInt, type Int, runBody, set, setInt } from './platform.js';
import { conclude, DriverOutcome, intSetting, RootBody, RootSetting } from './protocol.js';

/** Enough to halve a bracket across all of float64's exponents, and then its digits. */
const MAX_ITERATIONS: Int = 2200;
/** After this many steps that did not lower the residual, the point is taken for a local minimum of it. */
const MAX_SETBACKS: Int = 24;
/** The search for another sign doubles its reach on each side, from 2⁻⁴ to 2⁶⁰ times the guess. */
const FIRST_REACH: number = 0.0625;
const MAX_PROBES: Int = 128;

/** What is kept for each equation. Its best point so far is in the result. */
enum Kept {
  phase,
  /** Setbacks while descending, and then probes. */
  tries,
  guess,
  residual,
  /** Newton's step from the best point. */
  step,
  /** How far the last trial, and the one before it, moved. */
  lastMove,
  earlierMove,
  /** A point where the residual has the other sign. */
  opposite,
  fields,
}

enum Phase {
  starting,
  descending,
  probing,
  bracketed,
  solved,
  failed,
}

export function separateWorkspace(unknowns: Int): Int {
  return unknowns * Kept.fields;
}

/**
 * Newton's method for separate equations, which one call of the body evaluates together. Each descends
 * until its residual changes sign, and then keeps a bracket, with bisection where Newton's step is slow.
 */
export class BracketedNewton {
  private readonly equations: Equations = new Equations();
  private readonly workspace: Int = intSetting(RootSetting.workspaceAt);
  /** The equation at hand, and its fields. */
  private i: Int = 0;
  private at: Int = 0;

  run(): void {
    const equations = this.equations;
    for (let i = 0; i < equations.count; i++) {
      this.select(i);
      this.enter(Phase.starting);
      set(this.at + Kept.guess, get(equations.result + i));
      set(equations.point + i, get(equations.result + i));
    }
    let isBusy = true;
    for (let iteration = 0; isBusy && iteration < MAX_ITERATIONS; iteration++) {
      runBody(RootBody.residuals);
      isBusy = false;
      for (let i = 0; i < equations.count; i++) {
        this.select(i);
        if (this.phase() < Phase.solved) this.update();
        if (this.phase() < Phase.solved) isBusy = true;
      }
    }
    conclude(DriverOutcome.done, 0);
    for (let i = equations.count - 1; i >= 0; i--) {
      this.select(i);
      if (this.phase() === Phase.solved) continue;
      set(equations.result + i, NaN);
      const hadValue = !Number.isNaN(get(this.at + Kept.residual));
      conclude(hadValue ? DriverOutcome.noRoot : DriverOutcome.notFinite, i);
    }
  }

  private select(i: Int): void {
    this.i = i;
    this.at = this.workspace + i * Kept.fields;
  }

  private phase(): Int {
    return getInt(this.at + Kept.phase);
  }

  private enter(phase: Int): void {
    setInt(this.at + Kept.phase, phase);
    setInt(this.at + Kept.tries, 0);
    set(this.at + Kept.lastMove, Infinity);
    set(this.at + Kept.earlierMove, Infinity);
  }

  /** Takes in the residual at the trial point, and chooses the next. */
  private update(): void {
    const equations = this.equations;
    const residual = get(equations.residuals + this.i);
    const best = get(this.at + Kept.residual);
    const phase = this.phase();
    if (equations.holds(this.i) || phase === Phase.starting) {
      this.adoptTrial();
      if (equations.holds(this.i)) return this.enter(Phase.solved);
      this.enter(Number.isNaN(residual) ? Phase.failed : Phase.descending);
      return this.descend(1);
    }
    const hasOtherSign = !Number.isNaN(residual) && residual < 0 !== best < 0;
    const isBetter = Math.abs(residual) < Math.abs(best);
    if (hasOtherSign) {
      if (phase !== Phase.bracketed) this.enter(Phase.bracketed);
      set(this.at + Kept.opposite, isBetter ? this.best() : get(equations.point + this.i));
      if (isBetter) this.adoptTrial();
      this.narrow();
    } else if (phase === Phase.bracketed) {
      if (Number.isNaN(residual)) return this.enter(Phase.failed);
      this.adoptTrial();
      this.narrow();
    } else if (phase === Phase.probing) this.probe();
    else if (isBetter) {
      this.adoptTrial();
      this.descend(1);
    } else {
      // Outside the domain, halving costs nothing but time.
      if (!Number.isNaN(residual)) setInt(this.at + Kept.tries, getInt(this.at + Kept.tries) + 1);
      this.descend(get(this.at + Kept.lastMove) / Math.abs(get(this.at + Kept.step)) / 2);
    }
  }

  private best(): number {
    return get(this.equations.result + this.i);
  }

  private adoptTrial(): void {
    const equations = this.equations;
    const residual = get(equations.residuals + this.i);
    set(equations.result + this.i, get(equations.point + this.i));
    set(this.at + Kept.residual, residual);
    set(this.at + Kept.step, -residual / get(equations.jacobian + this.i));
  }

  private moveTo(trial: number): void {
    set(this.equations.point + this.i, trial);
    set(this.at + Kept.earlierMove, get(this.at + Kept.lastMove));
    set(this.at + Kept.lastMove, Math.abs(trial - this.best()));
  }

  private descend(share: number): void {
    if (this.phase() === Phase.failed) return;
    const trial = this.best() + share * get(this.at + Kept.step);
    const isUsable = Number.isFinite(trial) && trial !== this.best();
    if (isUsable && getInt(this.at + Kept.tries) < MAX_SETBACKS) return this.moveTo(trial);
    if (this.isNearRoot()) return this.enter(Phase.solved);
    this.enter(Phase.probing);
    this.probe();
  }

  private probe(): void {
    const tries = getInt(this.at + Kept.tries);
    if (tries === MAX_PROBES) return this.enter(Phase.failed);
    setInt(this.at + Kept.tries, tries + 1);
    const guess = get(this.at + Kept.guess);
    const reach = FIRST_REACH * Math.pow(2, tries >> 1) * (guess === 0 ? 1 : Math.abs(guess));
    this.moveTo(tries & 1 ? guess - reach : guess + reach);
  }

  private narrow(): void {
    const best = this.best();
    const opposite = get(this.at + Kept.opposite);
    const step = get(this.at + Kept.step);
    const share = step / (opposite - best);
    // The far end is often where this same step led, up to rounding.
    const isInside = share > 0 && share < 1 && best + step !== opposite;
    const isQuick = isInside && 2 * Math.abs(step) < get(this.at + Kept.earlierMove);
    const trial = isQuick ? best + step : best + (opposite - best) / 2;
    if (trial !== best && trial !== opposite) return this.moveTo(trial);
    // A sign also changes at a jump or a pole, where Newton's step does not point into the bracket.
    this.enter(share >= 0 && this.isNearRoot() ? Phase.solved : Phase.failed);
  }

  private isNearRoot(): boolean {
    const step = Math.abs(get(this.at + Kept.step));
    // An infinite slope gives no step at any residual.
    return step > 0 && step <= NEGLIGIBLE_STEP * Math.abs(this.best());
  }
}
