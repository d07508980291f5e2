/** Functions of plain numbers that `Math` lacks. */

export function erf(x: number): number {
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

export function roundHalfToEven(x: number): number {
  const rounded = Math.round(x);
  return rounded - x === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

export function sigmoid(x: number): number {
  const small = Math.exp(-Math.abs(x));
  return (x < 0 ? small : 1) / (1 + small);
}

export function strongMul(a: number, b: number): number {
  return a === 0 || b === 0 ? 0 : a * b;
}
