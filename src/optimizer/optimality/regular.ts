/**
 * The usual case: a factor of B is at hand, where B is the Hessian H or Gauss-Newton's JᵀJ, and H is
 * safely positive definite. That is, H − W is definite too, for the diagonal W of `leastVisibleCurvature`.
 *
 * The iteration z ← z − B⁻¹(H − W)z multiplies each eigenvector of B⁻¹(H − W) by 1 − θ, where θ is its
 * eigenvalue. So a random z can shrink to nothing only if every θ is positive.
 */

import { dot, maxAbs, pseudoRandom } from '../../linalg/vector.js';

/** A variable is resolved if f shows a change of this share of its size. It leaves two digits. */
export const RESOLUTION = 2 ** -7;
/** A change in f of this many rounding errors has three digits. */
export const MEASURABLE = 1e3;
/** A random vector has less than this part along a given direction once in about 1/this times. */
export const VANISHED = 1e-3;
/** Each may cost a gradient. These reach `VANISHED` if Gauss-Newton converges at a rate of 0.4 or better. */
const MAX_ITERATIONS = 8;

/**
 * The share of its diagonal below which a Hessian's curvature may be error. At a point that is right to
 * ε^0.72, a curved valley of equal minima has about that much, and this is a hundred times more.
 */
export function softness(epsilon: number): number {
  return epsilon ** 0.6;
}

/** 1/√Wᵢᵢ, where Wᵢᵢ = softness · |Hᵢᵢ| + noise / (RESOLUTION · size)². It cannot underflow in this form. */
export function unitOf(curvature: number, size: number, noise: number, soft: number): number {
  return Math.min(1 / Math.sqrt(soft * curvature), (RESOLUTION * size) / Math.sqrt(noise));
}

/** Whether f changes by no more than `noise` when a variable alone moves by `RESOLUTION` of its size. */
export function isUnresolved(
  gradient: number,
  curvature: number,
  size: number,
  noise: number,
): boolean {
  const move = RESOLUTION * size;
  return !(move * (Math.abs(gradient) + (move * curvature) / 2) > noise);
}

/** A point with a factor of B. */
export interface FactoredPoint {
  readonly gradient: Readonly<Float64Array>;
  readonly hessianDiagonal: Readonly<Float64Array>;
  readonly sizes: Readonly<Float64Array>;
  /** Whether no bound acts on a variable. */
  isFree(index: number): boolean;
  /** Replaces v with B⁻¹v. */
  solve(v: Float64Array): void;
  /** Writes Hv, where H is not B. */
  readonly hessianTimes?: (v: Float64Array, out: Float64Array) => void;
}

export class RegularityCheck {
  private readonly units: Float64Array;
  private readonly z: Float64Array;
  private readonly image: Float64Array;

  constructor(size: number) {
    this.units = new Float64Array(size);
    this.z = new Float64Array(size);
    this.image = new Float64Array(size);
  }

  /** The decrement ½gᵀB⁻¹g, or NaN unless each variable is resolved and H − W is definite. */
  decrementAt(point: FactoredPoint, noise: number, soft: number): number {
    const { units, z, image } = this;
    const { gradient, hessianDiagonal, sizes } = point;
    for (let i = 0; i < z.length; i++) {
      if (isUnresolved(gradient[i], hessianDiagonal[i], sizes[i], noise)) return NaN;
      units[i] = point.isFree(i) ? unitOf(hessianDiagonal[i], sizes[i], noise, soft) : 0;
      z[i] = units[i] * pseudoRandom(i, 0);
      image[i] = gradient[i];
    }
    point.solve(image);
    const decrement = dot(gradient, image) / 2;
    return this.vanishes(point) ? decrement : NaN;
  }

  private vanishes(point: FactoredPoint): boolean {
    const { units, z, image } = this;
    const { hessianTimes } = point;
    for (let k = 0; k < MAX_ITERATIONS; k++) {
      if (hessianTimes) hessianTimes(z, image);
      for (let i = 0; i < z.length; i++)
        image[i] = units[i] && z[i] / units[i] / units[i] - (hessianTimes ? image[i] : 0);
      point.solve(image);
      for (let i = 0; i < z.length; i++) {
        z[i] = units[i] && image[i] + (hessianTimes ? z[i] : 0);
        image[i] = units[i] && z[i] / units[i];
      }
      const left = maxAbs(image);
      if (!(left > VANISHED && left < 1 / VANISHED)) return left <= VANISHED;
    }
    return false;
  }
}
