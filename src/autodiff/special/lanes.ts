/** The functions of gamma.ts and gaussian.ts on a pair of lanes, for the orders that a solve needs. */

import { type Bytes, f64x2 } from '../../kernels/wasm/instructions.js';
import type { Code } from '../../kernels/wasm/module.js';
import {
  callByLane,
  expWithTail,
  headOf,
  type LaneFunction,
  log1p,
  logWithTail,
  mostly,
  polynomial,
} from '../../kernels/wasm/vector-math.js';
import {
  ERF_SERIES_BELOW,
  GAUSSIAN_REACH,
  ONE_OVER_ROOT_TWO_PI,
  TWO_OVER_ROOT_PI,
} from './gaussian.js';
import {
  BERNOULLI,
  CENTRE,
  DIGAMMA_ROOT,
  DIGAMMA_SERIES,
  DIGAMMA_TAIL,
  ERFCX_SERIES,
  LGAMMA_SERIES,
  LGAMMA_TAIL,
  STIRLING_CONSTANT,
  STIRLING_FROM,
} from './series.js';

const { add, sub, mul, div, neg, and, abs, lt, le, pmin, select } = f64x2;
const number = f64x2.const;
const [ZERO, HALF, ONE, TWO] = [0, 0.5, 1, 2].map(number);

/** The series at x, over x + CENTRE. */
function interpolated(code: Code, series: readonly number[], x: Bytes): Bytes {
  const reciprocal = code.keep(div(ONE, add(x, number(CENTRE))));
  const t = code.keep(sub(ONE, mul(number(2 * CENTRE), reciprocal)));
  return code.keep(mul(polynomial(code, series, t), reciprocal));
}

/** Each lane computes both ranges, and JavaScript has the arguments that are not positive. */
function byRange(code: Code, x: Bytes, small: Bytes, large: Bytes, reflected: Bytes): Bytes {
  return mostly(code, lt(ZERO, x), select(lt(x, number(STIRLING_FROM)), small, large), reflected);
}

function inversePowers(code: Code, x: Bytes): [reciprocal: Bytes, squared: Bytes] {
  const reciprocal = code.keep(div(ONE, x));
  return [reciprocal, code.keep(mul(reciprocal, reciprocal))];
}

export function lgamma(code: Code, x: Bytes): Bytes {
  const logarithm = code.keep(logWithTail(code, x));
  const isShifted = code.keep(lt(x, ONE));
  const factor = interpolated(code, LGAMMA_SERIES, add(x, and(isShifted, ONE)));
  const zeros = mul(sub(x, ONE), select(isShifted, x, sub(x, TWO)));
  const small = sub(mul(zeros, factor), and(isShifted, logarithm));
  const [reciprocal, z] = inversePowers(code, x);
  const tail = add(number(STIRLING_CONSTANT), mul(polynomial(code, LGAMMA_TAIL, z), reciprocal));
  const large = add(mul(sub(x, HALF), sub(logarithm, ONE)), tail);
  return byRange(code, x, small, large, callByLane(code, 'lgamma', [x]));
}

function digamma(code: Code, x: Bytes): Bytes {
  const [reciprocal, z] = inversePowers(code, x);
  const isShifted = code.keep(lt(x, ONE));
  const shifted = code.keep(add(x, and(isShifted, ONE)));
  const fromRoot = DIGAMMA_ROOT.map(number).reduce(sub, shifted);
  const factor = interpolated(code, DIGAMMA_SERIES, shifted);
  const small = sub(mul(fromRoot, factor), and(isShifted, reciprocal));
  const tail = add(mul(HALF, reciprocal), mul(z, polynomial(code, DIGAMMA_TAIL, z)));
  const large = sub(logWithTail(code, x), tail);
  return byRange(code, x, small, large, callByLane(code, 'polygamma', [x, ZERO]));
}

/** Every lane takes the steps that the smallest argument needs to reach Stirling's series. */
function trigamma(code: Code, x: Bytes): Bytes {
  const head = Array.from(
    { length: STIRLING_FROM },
    (_, k) => inversePowers(code, add(x, number(k)))[1],
  );
  const [reciprocal, z] = inversePowers(code, add(x, number(STIRLING_FROM)));
  const series = polynomial(
    code,
    BERNOULLI.map(([top, bottom]) => top / bottom),
    z,
  );
  const tail = add(reciprocal, mul(z, add(HALF, mul(reciprocal, series))));
  const total = head.reduceRight((sum, term) => add(sum, term), tail);
  return mostly(code, lt(ZERO, x), total, callByLane(code, 'polygamma', [x, ONE]));
}

function expOfSquare(code: Code, x: Bytes, factor: number): Bytes {
  const size = code.keep(pmin(abs(x), number(GAUSSIAN_REACH)));
  const head = headOf(code, size);
  const scaled = (a: Bytes, b: Bytes): Bytes => mul(mul(a, number(factor)), b);
  return code.keep(expWithTail(code, scaled(head, head), scaled(sub(size, head), add(size, head))));
}

/** E₀, ρ₁ and ρ₂ at the size of x. */
function tailAt(code: Code, x: Bytes): Bytes[] {
  const size = code.keep(abs(x));
  const second = interpolated(code, ERFCX_SERIES, size);
  const step = (top: Bytes, ratio: Bytes): Bytes =>
    code.keep(div(top, add(size, mul(HALF, ratio))));
  const first = step(ONE, second);
  return [step(number(TWO_OVER_ROOT_PI / 2), first), first, second];
}

export function erfc(code: Code, x: Bytes): Bytes {
  const tail = code.keep(mul(expOfSquare(code, x, -1), tailAt(code, x)[0]));
  return select(lt(x, ZERO), sub(TWO, tail), tail);
}

/** Taylor's series of erf x / x, in powers of x². Up to x = ½, twelve terms leave 5e-18. */
const ERF_SERIES = Array.from({ length: 12 }, (_, n) => {
  let term = TWO_OVER_ROOT_PI / (2 * n + 1);
  for (let k = 1; k <= n; k++) term /= -k;
  return term;
});

export function erf(code: Code, x: Bytes): Bytes {
  const size = code.keep(abs(x));
  const near = mul(size, polynomial(code, ERF_SERIES, code.keep(mul(x, x))));
  const far = sub(ONE, mul(expOfSquare(code, x, -1), tailAt(code, x)[0]));
  return f64x2.xor(select(lt(size, number(ERF_SERIES_BELOW)), near, far), and(x, number(-0)));
}

function erfcx(code: Code, x: Bytes, order: number): Bytes {
  const [tail, ...ratios] = tailAt(code, x);
  const isNegative = code.keep(lt(x, ZERO));
  let value = code.keep(select(isNegative, sub(mul(TWO, expOfSquare(code, x, 1)), tail), tail));
  let forward: Bytes = div(number(TWO_OVER_ROOT_PI), value);
  for (const backward of ratios.slice(0, order)) {
    const ratio = code.keep(select(isNegative, sub(forward, add(x, x)), backward));
    value = code.keep(neg(mul(value, ratio)));
    forward = div(TWO, ratio);
  }
  return value;
}

function logNormalCdf(code: Code, x: Bytes, order: number): Bytes {
  const [tail, ratio] = tailAt(code, mul(x, number(Math.SQRT1_2)));
  const gaussian = expOfSquare(code, x, -0.5);
  const isLeft = code.keep(le(x, ZERO));
  const upperTail = code.keep(mul(mul(gaussian, tail), HALF));
  if (order === 0) {
    const left = sub(logWithTail(code, code.keep(mul(tail, HALF))), mul(mul(HALF, x), x));
    return select(isLeft, left, log1p(code, code.keep(neg(upperTail))));
  }
  // The slope m = φ/Φ has the derivative −m (x + m), and on the left x + m is known without cancelling.
  const excess = code.keep(mul(ratio, number(Math.SQRT1_2)));
  const right = div(mul(gaussian, number(ONE_OVER_ROOT_TWO_PI)), sub(ONE, upperTail));
  const slope = code.keep(select(isLeft, sub(excess, x), right));
  if (order === 1) return slope;
  return neg(mul(slope, select(isLeft, excess, add(pmin(x, number(GAUSSIAN_REACH)), slope))));
}

const toSecondOrder = (write: (code: Code, x: Bytes, order: number) => Bytes): LaneFunction[] =>
  [0, 1, 2].map((order) => (code, x) => write(code, x, order));

export const POLYGAMMA_BY_ORDER: readonly LaneFunction[] = [digamma, trigamma];
export const ERFCX_BY_ORDER = toSecondOrder(erfcx);
export const LOG_NORMAL_CDF_BY_ORDER = toSecondOrder(logNormalCdf);
