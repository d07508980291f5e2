/**
 * The Voigt profile is the real part of F(ζ) = w(z) / (σ√(2π)), where ζ = x + iγ, z = ζ / (σ√2) and w
 * is the Faddeeva function. Each of its derivatives is a derivative of F by ζ, since ∂/∂γ = i ∂/∂ζ and
 * ∂/∂σ = σ ∂²/∂ζ². They are computed directly, as the recurrence between them cancels in the wings.
 */

import { expOfSquare, GAUSSIAN_REACH } from './gaussian.js';
import { isOrder } from './series.js';

class Complex {
  constructor(
    readonly re: number,
    readonly im: number,
  ) {}

  plus({ re, im }: Complex): Complex {
    return new Complex(this.re + re, this.im + im);
  }

  times({ re, im }: Complex): Complex {
    return new Complex(this.re * re - this.im * im, this.re * im + this.im * re);
  }

  scaled(factor: number): Complex {
    return new Complex(this.re * factor, this.im * factor);
  }

  /** Scaled first, so that the squares neither overflow nor vanish. */
  reciprocal(): Complex {
    const size = Math.abs(this.re) + Math.abs(this.im);
    const re = this.re / size;
    const im = this.im / size;
    const factor = 1 / ((re * re + im * im) * size);
    return new Complex(re * factor, -im * factor);
  }
}

/** From this |z|, the smallest term of the asymptotic series is about e⁻⁶⁴ of the first. */
const WINGS_FROM = 8;
/** The trapezoidal rule errs by about exp(−(π/STEP)²) = 3e-31. It needs π/STEP > WINGS_FROM. */
const STEP = 0.375;
/** On each side. The last is at 7.1 or beyond, where exp(−t²) is 1e-22. */
const NODES = 20;

/** The derivative of order `n` of F. */
export function complexVoigt(x: number, sigma: number, gamma: number, n: number): Complex {
  if (!(sigma >= 0 && gamma >= 0 && isOrder(n)) || Number.isNaN(x)) return new Complex(NaN, NaN);
  if (Math.abs(x) + sigma + gamma === Infinity) return new Complex(0, 0);
  if (x === 0 && sigma + gamma === 0) return new Complex(n === 0 ? Infinity : NaN, NaN);
  const width = Math.abs(sigma) * Math.SQRT2;
  const z = new Complex(x / width, gamma / width);
  const isCore = z.re * z.re + z.im * z.im < WINGS_FROM ** 2;
  const wings = isCore ? undefined : asymptoticSeries(new Complex(x, gamma), sigma, n);
  // The series lacks the Gaussian, which is all of the real part on the real axis, and is lost in
  // rounding long before Im z is 1.
  if (wings && !(z.im < 1 && Math.abs(x) < GAUSSIAN_REACH * sigma)) return wings;
  const gaussian = gaussianAt(z, x, sigma).times(hermiteFactor(z, n));
  let part = (wings ? gaussian : trapezoidalRule(z, n, gaussian)).scaled(1 / Math.sqrt(Math.PI));
  for (let k = 0; k <= n; k++) part = part.scaled(1 / width);
  return wings ? wings.plus(part) : part;
}

/** (i/π) (−1)ⁿ Σ (n + 2k)! σ²ᵏ / (2ᵏ k! ζⁿ⁺²ᵏ⁺¹), from DLMF 7.12.1. It holds at σ = 0 too. */
function asymptoticSeries(zeta: Complex, sigma: number, n: number): Complex {
  const inverse = zeta.reciprocal();
  const ratio = inverse.scaled(sigma);
  const square = ratio.times(ratio);
  const shrinkage = ratio.re * ratio.re + ratio.im * ratio.im;
  const growth = (k: number): number => ((n + 2 * k - 1) * (n + 2 * k)) / (2 * k);
  let terms = 0;
  for (let size = 1; size > Number.EPSILON / 64 && terms < WINGS_FROM ** 2;) {
    size *= growth(++terms) * shrinkage;
  }
  let re = 1;
  let im = 0;
  for (let k = terms; k > 0; k--) {
    const factor = growth(k);
    const next = 1 + factor * (re * square.re - im * square.im);
    im = factor * (re * square.im + im * square.re);
    re = next;
  }
  let total = new Complex(-im / Math.PI, re / Math.PI).times(inverse);
  for (let k = 1; k <= n; k++) total = total.times(inverse).scaled(-k);
  return total;
}

/** exp(−z²). The rounding error of x/σ is put back, since the exponent multiplies it by up to 1,500. */
function gaussianAt(z: Complex, x: number, sigma: number): Complex {
  const quotient = x / sigma;
  const head = Math.fround(quotient);
  // Products of halves are exact (Dekker 1971).
  const split = sigma * (2 ** 27 + 1);
  const sigmaHead = split - (split - sigma);
  const rest = (x - head * sigmaHead - head * (sigma - sigmaHead)) / sigma || 0;
  const size = expOfSquare(head, -0.5) * Math.exp(z.im * z.im - rest * (head + rest / 2));
  const angle = -2 * z.re * z.im;
  return new Complex(size * Math.cos(angle), size * Math.sin(angle));
}

/** The derivative of order `n` of exp(−z²), over exp(−z²). */
function hermiteFactor(z: Complex, n: number): Complex {
  let before = new Complex(0, 0);
  let factor = new Complex(1, 0);
  for (let k = 0; k < n; k++) {
    const next = factor.times(z).plus(before.scaled(k)).scaled(-2);
    before = factor;
    factor = next;
  }
  return factor;
}

/** For each order, the weights at every multiple of STEP / 2. */
const weightsByOrder: Float64Array[] = [];

function weightsOf(n: number): Float64Array {
  return (weightsByOrder[n] ??= Float64Array.from({ length: 2 * NODES }, (_, k) => {
    const t = (k * STEP) / 2;
    const derivative = hermiteFactor(new Complex(t, 0), n).re * Math.exp(-t * t);
    return (STEP / Math.PI) * derivative * (k === 0 ? 1 : 2) * (n % 2 ? t : 1);
  }));
}

/**
 * w⁽ⁿ⁾(z) = (i/π) ∫ f(t) / (z − t) dt, where f is that derivative of exp(−t²) and `atPole` is f(z). The
 * rule is corrected for the pole, and takes whichever of two grids is further from it (Hunter & Regan
 * 1972). Nodes are taken in pairs ±t, so a part that is odd in x keeps its digits near zero.
 */
function trapezoidalRule(z: Complex, n: number, atPole: Complex): Complex {
  const { re: x, im: y } = z;
  const weights = weightsOf(n);
  const nearest = Math.round(x / (STEP / 2));
  const cross = 2 * x * y;
  let along = 0;
  let across = 0;
  for (let k = (nearest + 1) & 1; k < 2 * NODES; k += 2) {
    const t = (k * STEP) / 2;
    const gap = (x - t) * (x + t) - y * y;
    const share = weights[k] / (gap * gap + cross * cross);
    along += share * gap;
    across += share;
  }
  const sum = new Complex(cross * across, along);
  const frequency = (2 * Math.PI) / STEP;
  const size = Math.exp(frequency * y);
  const angle = frequency * ((nearest * STEP) / 2 - x);
  const divisor = new Complex(1 + size * Math.cos(angle), size * Math.sin(angle));
  return (n % 2 ? sum : sum.times(z)).plus(atPole.times(divisor.reciprocal()).scaled(2));
}
