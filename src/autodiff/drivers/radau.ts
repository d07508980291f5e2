import { PivotedLu } from './pivoted-lu.js';
import { copy, get, type Int, set } from './platform.js';
import { intSetting, OdeBody, OdeSetting } from './protocol.js';
import {
  EIGENVALUES,
  INVERSE_TRANSFORM,
  NODES,
  POLYNOMIALS,
  STAGES,
  TRANSFORM,
} from './radau-tableau.js';
import { Stepper } from './stepper.js';
import type { Tolerance } from './tolerance.js';
import type { Trajectory } from './trajectory.js';
import { fill, type Workspace } from './workspace.js';

// The rules for Newton's iteration are those of Hairer & Wanner 1996, §IV.8.
const MAX_ITERATIONS: Int = 12;
/** The share of the tolerance that the iteration may leave. */
const ITERATION_ERROR: number = 0.1;
/** If it contracts by this, the Jacobian is kept, and with it a step that could grow only a little. */
const QUICK_CONTRACTION: number = 0.01;
const WORTHWHILE_GROWTH: number = 1.2;
/** Each order of sensitivity lags one iteration behind the order below, so increments may grow at first. */
const GROWING_ITERATIONS: Int = 3;
/** Near here, between the second and third nodes, the error of interpolation is largest. */
const MIDDLE: number = 0.43;

/**
 * The L-stable collocation method of order 9. The sensitivities obey the same matrix as the state, so
 * they are further right-hand sides of one factorisation (Maly & Petzold 1996).
 */
export class Radau extends Stepper {
  private readonly path: Trajectory;
  private readonly tolerance: Tolerance;
  private readonly jacobian: Int = intSetting(OdeSetting.jacobianAt);
  /** Each holds a vector for each stage. */
  private readonly increments: Int;
  private readonly earlier: Int;
  private readonly slopes: Int;
  private readonly corrections: Int;
  private readonly real: PivotedLu;
  private readonly pairs: PivotedLu[];
  /** The length of the step that `earlier` is from, and of the one that the factors are for; or 0. */
  private earlierStep: number = 0;
  private factoredStep: number = 0;
  private hasJacobian: boolean = false;
  private isJacobianFresh: boolean = false;
  private jacobianNorm: number = 0;
  private contraction: number = 0;

  constructor(space: Workspace, path: Trajectory, tolerance: Tolerance) {
    super();
    this.path = path;
    this.tolerance = tolerance;
    this.increments = space.take(STAGES * path.length);
    this.earlier = space.take(STAGES * path.length);
    this.slopes = space.take(STAGES * path.length);
    this.corrections = space.take(STAGES * path.length);
    this.real = new PivotedLu(space, path.variables, path.columns);
    this.pairs = [
      new PivotedLu(space, 2 * path.variables, path.columns),
      new PivotedLu(space, 2 * path.variables, path.columns),
    ];
  }

  errorOrder(): number {
    return 6;
  }

  override restart(): void {
    this.earlierStep = 0;
    this.hasJacobian = false;
  }

  attempt(h: number, nextSlope: Int): number {
    const path = this.path;
    this.tolerance.prepare(path.state);
    if (!this.hasJacobian) this.updateJacobian();
    this.stiffness = h * this.jacobianNorm;
    this.predict(h);
    if (!this.factor(h) || !this.iterate(h)) {
      this.hasJacobian = this.isJacobianFresh;
      this.earlierStep = 0;
      return NaN;
    }
    this.gatherStage(STAGES - 1);
    path.slopeOfSum(h, nextSlope);
    copy(path.next, path.argument, path.length);
    this.tolerance.prepare(path.next);
    if (!Number.isFinite(this.tolerance.norm(nextSlope))) return NaN;

    // A stiff variable is right at the nodes for any step, so only a point between them shows its error.
    this.gatherPolynomial(MIDDLE);
    path.slopeOfSum(h * MIDDLE, this.slopes);
    return Math.max(this.defect(h, 0, path.slope), this.defect(h, MIDDLE, this.slopes));
  }

  interpolate(_h: number, theta: number, to: Int): void {
    this.gatherPolynomial(theta);
    this.path.sum.write(to, this.path.length);
  }

  accept(h: number, wanted: number): number {
    copy(this.earlier, this.increments, STAGES * this.path.length);
    this.earlierStep = h;
    this.isJacobianFresh = false;
    this.hasJacobian = this.contraction < QUICK_CONTRACTION;
    return this.hasJacobian && wanted >= h && wanted < WORTHWHILE_GROWTH * h ? h : wanted;
  }

  private updateJacobian(): void {
    const path = this.path;
    const n = path.variables;
    copy(path.argument, path.state, path.length);
    path.run(OdeBody.jacobian, path.timeAfter(0));
    this.jacobianNorm = 0;
    for (let i = 0; i < n; i++) {
      let total: number = 0;
      for (let j = 0; j < n; j++) {
        const at = this.jacobian + i * n + j;
        // The matrix only steers the iteration, so it can do without the slope of √y at 0.
        if (!Number.isFinite(get(at))) set(at, 0);
        total += Math.abs(get(at)) * get(this.tolerance.sizes + j);
      }
      this.jacobianNorm = Math.max(this.jacobianNorm, total / get(this.tolerance.sizes + i));
    }
    this.hasJacobian = this.isJacobianFresh = true;
    this.factoredStep = 0;
  }

  /** Factors Λ/h − J, block by block. Real and imaginary parts alternate, which keeps a band. */
  private factor(h: number): boolean {
    if (this.factoredStep === h) return true;
    this.factoredStep = 0;
    this.assemble(this.real, 1, EIGENVALUES[0] / h, 0);
    if (!this.real.factor()) return false;
    for (let k = 0; k < 2; k++) {
      this.assemble(this.pairs[k], 2, EIGENVALUES[2 * k + 1] / h, EIGENVALUES[2 * k + 2] / h);
      if (!this.pairs[k].factor()) return false;
    }
    this.factoredStep = h;
    return true;
  }

  private assemble(lu: PivotedLu, parts: Int, real: number, imaginary: number): void {
    const n = this.path.variables;
    fill(lu.matrix, lu.size * lu.size, 0);
    for (let i = 0; i < n; i++) {
      for (let part = 0; part < parts; part++) {
        const r = parts * i + part;
        const row = lu.matrix + r * lu.size;
        for (let j = 0; j < n; j++) set(row + parts * j + part, -get(this.jacobian + i * n + j));
        set(row + r, get(row + r) + real);
        if (parts === 2) set(row + (r ^ 1), part === 0 ? -imaginary : imaginary);
        set(lu.rowScales + r, get(this.tolerance.inverses + i * this.path.columns));
      }
    }
  }

  /** Starts from the last step's polynomial, continued. */
  private predict(h: number): void {
    const path = this.path;
    for (let i = 0; i < STAGES; i++) {
      for (let k = 0; k < STAGES && this.earlierStep > 0; k++) {
        let weight: number = 0;
        for (let j = 0; j < STAGES; j++) {
          const rise = polynomial(k, 1 + (NODES[j] * h) / this.earlierStep) - polynomial(k, 1);
          weight += INVERSE_TRANSFORM[i * STAGES + j] * rise;
        }
        path.sum.add(weight, this.earlier + k * path.length);
      }
      path.sum.write(this.increments + i * path.length, path.length);
    }
  }

  private iterate(h: number): boolean {
    const path = this.path;
    let previous: number = 0;
    for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
      for (let i = 0; i < STAGES; i++) {
        this.gatherStage(i);
        path.slopeOfSum(h * NODES[i], this.slopes + i * path.length);
      }
      this.correct(h);
      if (iteration === 0) {
        // A number that starts from 0 has no size until now.
        this.gatherStage(STAGES - 1);
        path.sum.write(path.next, path.length);
        this.tolerance.prepare(path.next);
      }
      const size = this.correctionSize();
      if (!Number.isFinite(size)) return false;
      const rate: number = iteration > 0 ? size / previous : 0;
      const left = iteration > 0 && rate < 0.5 ? (size * rate) / (1 - rate) : size;
      this.contraction = rate;
      if (left <= ITERATION_ERROR) return true;
      if (iteration >= GROWING_ITERATIONS && rate >= 1) return false;
      previous = size;
    }
    return false;
  }

  /** One step of the simplified Newton iteration: (Λ/h − J) ΔW = T⁻¹F − ΛW/h. */
  private correct(h: number): void {
    const length = this.path.length;
    const sum = this.path.sum;
    for (let i = 0; i < STAGES; i++) {
      for (let j = 0; j < STAGES; j++) {
        sum.add(INVERSE_TRANSFORM[i * STAGES + j], this.slopes + j * length);
      }
      const first = i === 0 ? 0 : (i - 1) | 1;
      sum.add(-EIGENVALUES[first] / h, this.increments + i * length);
      if (i > 0) {
        const coupling = EIGENVALUES[first + 1] / h;
        const other = i === first ? i + 1 : first;
        sum.add(i === first ? coupling : -coupling, this.increments + other * length);
      }
      sum.write(this.corrections + i * length, length);
    }
    this.real.solve(this.corrections);
    for (let k = 0; k < 2; k++) {
      const rows = this.corrections + (2 * k + 1) * length;
      this.pairs[k].solveAlternating(rows, rows + length, this.path.columns);
    }
    sum.add(1, this.increments);
    sum.add(1, this.corrections);
    sum.write(this.increments, STAGES * length);
  }

  /** The last correction of the state at the end of the step, and of that at its middle node. */
  private correctionSize(): number {
    const path = this.path;
    let size: number = 0;
    for (let stage = STAGES >> 1; stage < STAGES; stage += STAGES >> 1) {
      for (let k = 0; k < STAGES; k++) {
        path.sum.add(TRANSFORM[stage * STAGES + k], this.corrections + k * path.length);
      }
      path.sum.write(this.slopes, path.length);
      size = Math.max(size, this.tolerance.norm(this.slopes));
    }
    return size;
  }

  /** The error that the polynomial's defect at `theta` implies, where the system has `slope`. */
  private defect(h: number, theta: number, slope: Int): number {
    const path = this.path;
    for (let k = 0; k < STAGES; k++) {
      path.sum.add(-derivative(k, theta) / h, this.increments + k * path.length);
    }
    path.sum.add(1, slope);
    path.sum.write(this.corrections, path.length);
    this.real.solve(this.corrections);
    return this.tolerance.norm(this.corrections);
  }

  private gatherStage(stage: Int): void {
    const path = this.path;
    for (let k = 0; k < STAGES; k++) {
      path.sum.add(TRANSFORM[stage * STAGES + k], this.increments + k * path.length);
    }
    path.sum.add(1, path.state);
  }

  private gatherPolynomial(theta: number): void {
    const path = this.path;
    for (let k = 0; k < STAGES; k++) {
      path.sum.add(polynomial(k, theta), this.increments + k * path.length);
    }
    path.sum.add(1, path.state);
  }
}

function polynomial(k: Int, theta: number): number {
  let value: number = 0;
  for (let power = STAGES; power > 0; power--) {
    value = (value + POLYNOMIALS[k * STAGES + power - 1]) * theta;
  }
  return value;
}

function derivative(k: Int, theta: number): number {
  let value: number = 0;
  for (let power = STAGES; power > 0; power--) {
    value = value * theta + POLYNOMIALS[k * STAGES + power - 1] * power;
  }
  return value;
}
