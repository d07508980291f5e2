/** The elementwise primitives, defined by their value on plain numbers. Truth is 1 or 0. */

function erf(x: number): number {
  if (Math.abs(x) >= 6) return Math.sign(x);
  // Abramowitz & Stegun 7.1.6: every term is positive, so nothing cancels.
  let term = x;
  let sum = x;
  for (let odd = 3; Math.abs(term) > 1e-17 * Math.abs(sum); odd += 2) {
    term *= (2 * x * x) / odd;
    sum += term;
  }
  return Math.max(-1, Math.min(1, (2 / Math.sqrt(Math.PI)) * Math.exp(-x * x) * sum));
}

function roundHalfToEven(x: number): number {
  const rounded = Math.round(x);
  return rounded - x === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

function sigmoid(x: number): number {
  const small = Math.exp(-Math.abs(x));
  return (x < 0 ? small : 1) / (1 + small);
}

export const elementwise = {
  add: (a: number, b: number) => a + b,
  sub: (a: number, b: number) => a - b,
  mul: (a: number, b: number) => a * b,
  /** A product in which zero wins over NaN and infinity. */
  strongMul: (a: number, b: number) => (a === 0 || b === 0 ? 0 : a * b),
  div: (a: number, b: number) => a / b,
  /** The remainder with the sign of `a`. */
  rem: (a: number, b: number) => a % b,
  pow: Math.pow,
  min: (a: number, b: number) => Math.min(a, b),
  max: (a: number, b: number) => Math.max(a, b),
  neg: (a: number) => -a,
  abs: Math.abs,
  sign: Math.sign,
  sqrt: Math.sqrt,
  exp: Math.exp,
  expm1: Math.expm1,
  log: Math.log,
  log1p: Math.log1p,
  sin: Math.sin,
  cos: Math.cos,
  tan: Math.tan,
  asin: Math.asin,
  acos: Math.acos,
  atan: Math.atan,
  atan2: Math.atan2,
  sinh: Math.sinh,
  cosh: Math.cosh,
  tanh: Math.tanh,
  asinh: Math.asinh,
  acosh: Math.acosh,
  atanh: Math.atanh,
  erf,
  sigmoid,
  softplus: (a: number) => Math.max(a, 0) + Math.log1p(Math.exp(-Math.abs(a))),
  floor: Math.floor,
  ceil: Math.ceil,
  trunc: Math.trunc,
  round: roundHalfToEven,
  less: (a: number, b: number): number => (a < b ? 1 : 0),
  lessEqual: (a: number, b: number): number => (a <= b ? 1 : 0),
  equal: (a: number, b: number): number => (a === b ? 1 : 0),
  select: (condition: number, a: number, b: number) => (condition !== 0 ? a : b),
  /** The value itself, held constant under differentiation. */
  detach: (a: number) => a,
} satisfies Record<string, NumberFunction>;

export type NumberFunction = (a: number, b: number, c: number) => number;
export type ElementwiseOp = keyof typeof elementwise;

export function isElementwise<T extends { readonly op: string }>(
  node: T,
): node is T & { readonly op: ElementwiseOp } {
  return node.op in elementwise;
}
