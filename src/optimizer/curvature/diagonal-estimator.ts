import type { Evaluations } from '../problem/result.js';
import { DiagonalProbe } from './diagonal-probe.js';
import type { Curvature } from './hessian.js';

/** Products between one probing and the next, which keeps probing under a tenth of the work. */
const PRODUCTS_PER_PROBING = 40;

/** Keeps |Bᵢᵢ| up to date: read where the curvature offers it, else probed now and then. */
export class DiagonalEstimator {
  private probe: DiagonalProbe | undefined;
  private nextProbing = 0;

  constructor(private readonly evaluations: Evaluations) {}

  /** Makes the next measurement a fresh one. */
  expire(): void {
    this.nextProbing = 0;
  }

  measure(curvature: Curvature, out: Float64Array): void {
    if (curvature.diagonal) {
      curvature.diagonal(out);
      for (let i = 0; i < out.length; i++) out[i] = Number.isFinite(out[i]) ? Math.abs(out[i]) : 0;
    } else if (this.evaluations.hvp >= this.nextProbing || this.evaluations.hvp === 0) {
      this.probe ??= new DiagonalProbe(out.length);
      const wasSteady = this.probe.estimate(curvature, out);
      this.nextProbing =
        this.evaluations.hvp + (wasSteady ? PRODUCTS_PER_PROBING : PRODUCTS_PER_PROBING / 4);
    }
  }
}
