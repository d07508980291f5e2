import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { formatCount, formatEstimate, formatNumber } from '../../../src/model/report/numbers.js';

const magnitudes = (least, most) =>
  fc
    .tuple(fc.double({ min: 1, max: 10, noNaN: true }), fc.integer({ min: least, max: most }))
    .map(([mantissa, power]) => mantissa * 10 ** power);

describe('formatNumber', () => {
  it.each([
    [0, '0'],
    [100, '100'],
    [0.1 + 0.2, '0.3'],
    [-1234.5, '-1234.5'],
    [1 / 3, '0.3333333333'],
    [1e-7, '1e-7'],
    [2.5e20, '2.5e20'],
    [1e100, '1e100'],
    [-Infinity, '-Infinity'],
    [NaN, 'NaN'],
  ])('writes %d as %s', (value, text) => expect(formatNumber(value)).toBe(text));

  it('keeps ten digits of any number', () => {
    const property = fc.property(magnitudes(-300, 300), (value) => {
      expect(Math.abs(Number(formatNumber(value)) / value - 1)).toBeLessThan(5.1e-10);
    });
    fc.assert(property, { seed: 1 });
  });
});

describe('formatEstimate', () => {
  it.each([
    [2.34567, 0.01234, '2.346', '0.012'],
    [2.5, 0.003, '2.5000', '0.0030'],
    [2.34567, 0.0996, '2.35', '0.10'],
    [9.9996, 0.12, '10.00', '0.12'],
    [9.96, 1.2, '10.0', '1.2'],
    [12345.6, 789, '12350', '790'],
    [-6.02214e-23, 1.3e-26, '-6.0221e-23', '1.3e-26'],
    [0.0004, 1.2, '0.0', '1.2'],
    [-0.07, 1.2, '-0.1', '1.2'],
    [0, 0.5, '0.00', '0.50'],
    [1 / 3, 0, '0.3333333333', '0'],
    [1 / 3, Infinity, '0.3333333333', 'Infinity'],
  ])('writes %d ± %d as %s ± %s', (value, error, ...texts) => {
    expect(formatEstimate(value, error)).toEqual(texts);
  });

  it('never moves a value by more than a twentieth of its error', () => {
    const cases = fc.tuple(magnitudes(-200, 200), magnitudes(-12, 4), fc.constantFrom(1, -1));
    const property = fc.property(cases, ([size, relativeError, sign]) => {
      const error = size * relativeError;
      const [valueText, errorText] = formatEstimate(sign * size, error);
      expect(Math.abs(Number(valueText) - sign * size) / error).toBeLessThan(0.051);
      expect(Math.abs(Number(errorText) / error - 1)).toBeLessThan(0.051);
    });
    fc.assert(property, { seed: 2, numRuns: 1000 });
  });
});

it('counts in words', () => {
  expect(formatCount(1, 'point')).toBe('1 point');
  expect(formatCount(1234567, 'point')).toBe('1,234,567 points');
});
