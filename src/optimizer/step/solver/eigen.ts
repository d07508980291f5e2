/**
 * The exact trust-region step from H = Σ λₖ vₖvₖᵀ (Moré & Sorensen 1983). It is
 * p(σ) = −Σ (vₖᵀg) / (λₖ + σ) vₖ, with σ = 0 if that is a minimum inside the region, and otherwise
 * with the σ ≥ max(0, −λmin) that solves the secular equation ‖p(σ)‖ = radius.
 *
 * The unknown here is the excess of σ over max(0, −λmin). Near the hard case the root lies closer
 * to that pole than σ itself could resolve.
 */

import { SymmetricEigen } from '../../../linalg/eigen.js';
import { maxAbs, multiply, norm } from '../../../linalg/vector.js';
import { checkSettings, describeValue } from '../../problem/arguments.js';
import { brand } from '../../problem/brand.js';
import type { Warn } from '../../problem/result.js';
import { brentRoot } from './brent.js';
import { CauchyTRSolver } from './cauchy.js';
import { checkSubproblem, type Subproblem, type TRSolver } from './solver.js';

/** Newton's method on 1/‖p‖ takes a few steps (Moré & Sorensen 1983), and Brent's at worst one for each bit. */
const NEWTON = { steps: 20, tolerance: 1e-10 };
const BRENT = { steps: 50, tolerance: 1e-12 };

/** Solves the subproblem exactly, for definite, indefinite and singular matrices alike. */
export class EigenTRSolver implements TRSolver {
  /**
   * An eigenvalue within this fraction of the largest from zero is raised to that fraction. The
   * default is the decomposition's own rounding error, which would otherwise pass for curvature.
   */
  readonly regularization: number;

  constructor(settings: { regularization?: number } = {}) {
    checkSettings('EigenTRSolver', settings, 'regularization');
    const { regularization = 1e-15 } = settings;
    if (!(typeof regularization === 'number' && regularization >= 0 && regularization < 1)) {
      throw new RangeError(
        `"regularization" is ${describeValue(regularization)}. Pass a number from 0 to below 1.`,
      );
    }
    this.regularization = regularization;
  }

  solve(g: Float64Array, H: Float64Array, radius: number, step: Float64Array): number {
    checkSubproblem(g, H, radius, step);
    const subproblem = this.createSubproblem(g.length, () => {});
    subproblem.load(g, H);
    return subproblem.solve(radius, step);
  }

  createSubproblem(size: number, warn: Warn): Subproblem {
    return new EigenSubproblem(size, this.regularization, warn);
  }
}
brand(EigenTRSolver, 'EigenTRSolver');

class EigenSubproblem implements Subproblem {
  private readonly eigen: SymmetricEigen;
  /** vₖᵀg */
  private readonly components: Float64Array;
  /** The regularised λₖ, plus max(0, −λmin). */
  private readonly gaps: Float64Array;
  /** The step in the eigenvector basis, over the radius. */
  private readonly coordinates: Float64Array;
  private g!: Float64Array;
  private H!: Float64Array;
  private isDecomposed = false;
  private isIndefinite = false;
  private radius = 0;

  constructor(
    private readonly n: number,
    private readonly regularization: number,
    private readonly warn: Warn,
  ) {
    this.eigen = new SymmetricEigen(n);
    this.components = new Float64Array(n);
    this.gaps = new Float64Array(n);
    this.coordinates = new Float64Array(n);
  }

  load(g: Float64Array, H: Float64Array): void {
    const { eigen, gaps, components } = this;
    this.g = g;
    this.H = H;
    this.isDecomposed = eigen.decompose(H);
    if (!this.isDecomposed) return;
    multiply(eigen.vectors, g, components);
    const floor = this.regularization * maxAbs(eigen.values);
    const componentError = this.regularization > 0 ? 4 * Number.EPSILON * norm(g) : 0;
    const lowest = eigen.values[eigen.lowest];
    this.isIndefinite = lowest < -floor;
    for (let k = 0; k < this.n; k++) {
      const isNull = Math.abs(eigen.values[k]) <= floor;
      gaps[k] = (isNull ? floor : eigen.values[k]) - (this.isIndefinite ? lowest : 0);
      if (isNull && Math.abs(components[k]) <= componentError) components[k] = 0;
    }
  }

  solve(radius: number, step: Float64Array): number {
    this.radius = radius;
    if (this.isDecomposed && radius > 0 && this.findCoordinates()) return this.assemble(step);
    this.warn('The eigenvalue solver failed on a subproblem, so a Cauchy step was taken.');
    return new CauchyTRSolver().solve(this.g, this.H, radius, step);
  }

  private findCoordinates(): boolean {
    const { components, gaps, radius } = this;
    // No single coordinate may exceed the radius, which bounds the root from below.
    let low = 0;
    for (let k = 0; k < this.n; k++)
      low = Math.max(low, Math.abs(components[k]) / radius - gaps[k]);
    const length = this.lengthAt(low);
    if (low > 0 || !(length <= 1)) return this.solveByNewton(low) || this.solveByBrent(low);
    // Hard case: g has no part along the lowest eigenvector, so no shift reaches the boundary.
    if (this.isIndefinite) this.coordinates[this.eigen.lowest] = Math.sqrt(1 - length * length);
    return true;
  }

  /** Sets the coordinates for an excess shift, and returns ‖p‖ / radius. */
  private lengthAt(excess: number): number {
    const { components, gaps, coordinates, radius } = this;
    for (let k = 0; k < this.n; k++) {
      const component = components[k] / radius;
      coordinates[k] = component === 0 ? 0 : -component / (gaps[k] + excess);
    }
    return norm(coordinates);
  }

  /** 1/‖p‖ is concave and nearly linear in the shift, so Newton's steps rise to the root. */
  private solveByNewton(low: number): boolean {
    const { gaps, coordinates } = this;
    for (let steps = 0, excess = low; steps <= NEWTON.steps; steps++) {
      const length = this.lengthAt(excess);
      if (Math.abs(length - 1) <= NEWTON.tolerance) return true;
      let rate = 0;
      for (let k = 0; k < this.n; k++) {
        if (coordinates[k] !== 0) rate += coordinates[k] ** 2 / (gaps[k] + excess);
      }
      excess += ((length - 1) * length * length) / rate;
    }
    return false;
  }

  /** Searches the logarithm of the shift, since the bracket may span hundreds of decades. */
  private solveByBrent(low: number): boolean {
    const high = (2 * norm(this.components)) / this.radius;
    const root = brentRoot(
      (logarithm) => Math.log(this.lengthAt(Math.exp(logarithm))),
      Math.log(Math.max(low, Number.MIN_VALUE)),
      Math.log(high),
      BRENT.tolerance,
      BRENT.steps,
    );
    if (Number.isNaN(root)) return false;
    this.warn("Newton's method stalled on the secular equation, so Brent's method solved it.");
    this.lengthAt(Math.exp(root));
    return true;
  }

  private assemble(step: Float64Array): number {
    const { n, coordinates, components } = this;
    const { values, vectors } = this.eigen;
    const stretch = this.radius / Math.max(1, norm(coordinates));
    let reduction = 0;
    for (let j = 0; j < n; j++) step[j] = 0;
    for (let k = 0; k < n; k++) {
      const length = stretch * coordinates[k];
      reduction -= length * (components[k] + (values[k] * length) / 2);
      for (let j = 0; j < n; j++) step[j] += length * vectors[k * n + j];
    }
    return reduction;
  }
}
