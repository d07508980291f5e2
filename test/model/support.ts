import { expect } from 'vitest';

export { gaussian, uniform } from '../support/large.js';
export { tensorFunction as formula } from '../support/tensor-formula.js';

export const range = <T>(count: number, at: (i: number) => T): T[] =>
  Array.from({ length: count }, (_, i) => at(i));

export const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

/** Compares numbers, or arrays and records of them. NaN and the infinities must match exactly. */
export function expectClose(
  found: unknown,
  wanted: unknown,
  relative = 1e-9,
  absolute = 0,
  path = 'value',
): void {
  if (typeof wanted !== 'number') {
    expect(Object.keys(found as object), path).toEqual(Object.keys(wanted as object));
    for (const [key, part] of Object.entries(wanted as object)) {
      expectClose((found as never)[key], part, relative, absolute, `${path}.${key}`);
    }
  } else if (Number.isFinite(wanted)) {
    const error = Math.abs((found as number) - wanted);
    const tolerance = absolute + relative * Math.abs(wanted);
    expect(error, `${path} is ${found}, not ${wanted}`).toBeLessThanOrEqual(tolerance);
  } else {
    expect(found, path).toBe(wanted);
  }
}

/** The root of `f` between two points at which its signs differ. */
export function bisect(f: (x: number) => number, a: number, b: number): number {
  const sign = Math.sign(f(a));
  expect(Math.sign(f(b))).toBe(-sign);
  for (let k = 0; k < 100; k++) {
    const middle = (a + b) / 2;
    if (Math.sign(f(middle)) === sign) a = middle;
    else b = middle;
  }
  return a;
}

/** From scipy.stats: the quantiles at 0.975 of the normal distribution, and of t by its freedom. */
export const Z95 = 1.959963984540054;
export const T95 = { 8: 2.306004135204166, 9: 2.262157162798205, 10: 2.228138851986274 };
