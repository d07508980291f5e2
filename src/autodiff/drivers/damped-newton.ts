import { Equations, NEGLIGIBLE_STEP } from './equations.js';
import { PivotedLu } from './pivoted-lu.js';
import { copy, get, type Int, largestProduct, runBody, set } from './platform.js';
import { conclude, DriverOutcome, intSetting, RootBody, RootSetting } from './protocol.js';
import { Workspace } from './workspace.js';

/** Far from a root, as for eᶻ, a step may gain as little as a factor of e, and float64 spans 700 of them. */
const MAX_ITERATIONS: Int = 1000;
/** After this many halvings a step is below the last bit of its start. */
const MAX_HALVINGS: Int = 60;
/** So many times, a point with no usable step is left for one nearby. */
const MAX_ESCAPES: Int = 8;
const GOLDEN_RATIO: number = 1.618033988749895;

export function systemWorkspace(unknowns: Int): Int {
  return unknowns * (unknowns + 11);
}

/**
 * Newton's method for a system. A step is halved until the next one, by the same matrix, is shorter.
 * That test does not depend on the units of the equations (Deuflhard 2004, §3.3).
 */
export class DampedNewton {
  private readonly equations: Equations;
  private readonly lu: PivotedLu;
  private readonly step: Int;
  private readonly nextStep: Int;
  /** For each unknown: the largest size that it has had, and 1 / its scale in this step. */
  private readonly peaks: Int;
  private readonly inverses: Int;

  constructor() {
    const space = new Workspace(intSetting(RootSetting.workspaceAt));
    const equations = new Equations();
    this.equations = equations;
    this.lu = new PivotedLu(space, equations.count, 1);
    this.step = space.take(equations.count);
    this.nextStep = space.take(equations.count);
    this.peaks = space.take(equations.count);
    this.inverses = space.take(equations.count);
  }

  run(): void {
    const equations = this.equations;
    const n = equations.count;
    for (let i = 0; i < n; i++) set(this.peaks + i, 0);
    copy(equations.point, equations.result, n);
    runBody(RootBody.residuals);
    for (let i = 0; i < n; i++) {
      if (!Number.isFinite(get(equations.residuals + i)))
        return conclude(DriverOutcome.notFinite, i);
    }
    let escapes = 0;
    for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
      copy(equations.result, equations.point, n);
      if (this.allHold()) return conclude(DriverOutcome.done, 0);
      const hasStep = this.findStep();
      if (hasStep && this.isStepBelow(Number.EPSILON * Number.EPSILON)) {
        return conclude(DriverOutcome.done, 0);
      }
      if (hasStep && this.descend()) continue;
      if (hasStep && this.isStepBelow(NEGLIGIBLE_STEP)) return conclude(DriverOutcome.done, 0);
      if (++escapes > MAX_ESCAPES) break;
      this.escape(escapes);
    }
    conclude(DriverOutcome.noRoot, 0);
  }

  private allHold(): boolean {
    for (let i = 0; i < this.equations.count; i++) if (!this.equations.holds(i)) return false;
    return true;
  }

  private findStep(): boolean {
    const equations = this.equations;
    const n = equations.count;
    runBody(RootBody.jacobian);
    copy(this.lu.matrix, equations.jacobian, n * n);
    for (let i = 0; i < n; i++) {
      const size = Math.abs(get(equations.result + i));
      set(this.peaks + i, Math.max(get(this.peaks + i), size));
      set(this.inverses + i, size > 0 ? size : 1);
    }
    for (let i = 0; i < n; i++) {
      set(this.lu.rowScales + i, 1 / largestProduct(equations.jacobian + i * n, this.inverses, n));
    }
    if (!this.lu.factor()) return false;
    copy(this.step, equations.residuals, n);
    this.lu.solve(this.step);
    for (let i = 0; i < n; i++) {
      const scale = Math.max(get(this.peaks + i), Math.abs(get(this.step + i)));
      if (!Number.isFinite(scale)) return false;
      set(this.inverses + i, scale > 0 ? 1 / scale : 0);
    }
    return true;
  }

  private isStepBelow(share: number): boolean {
    return largestProduct(this.step, this.inverses, this.equations.count) <= share;
  }

  private descend(): boolean {
    const equations = this.equations;
    const n = equations.count;
    const length = this.lengthOf(this.step);
    let share: number = 1;
    for (let halvings = 0; halvings < MAX_HALVINGS; halvings++) {
      for (let i = 0; i < n; i++) {
        set(equations.point + i, get(equations.result + i) - share * get(this.step + i));
      }
      runBody(RootBody.residuals);
      if (this.allHold()) return true;
      copy(this.nextStep, equations.residuals, n);
      this.lu.solve(this.nextStep);
      if (this.lengthOf(this.nextStep) < (1 - share / 4) * length) return true;
      share /= 2;
    }
    return false;
  }

  private lengthOf(step: Int): number {
    let squares: number = 0;
    for (let i = 0; i < this.equations.count; i++) {
      const scaled = get(step + i) * get(this.inverses + i);
      squares += scaled * scaled;
    }
    return Math.sqrt(squares);
  }

  /** Moves each unknown by a share of its size that differs between unknowns and between escapes. */
  private escape(count: Int): void {
    const equations = this.equations;
    for (let i = 0; i < equations.count; i++) {
      const turns = GOLDEN_RATIO * (i + 1) * count;
      const share = (turns - Math.floor(turns)) * count * (count & 1 ? 0.5 : -0.5);
      const here = get(equations.result + i);
      set(equations.point + i, here + share * (here === 0 ? 1 : Math.abs(here)));
    }
    runBody(RootBody.residuals);
  }
}
