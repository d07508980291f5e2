import { describe, expect, it } from 'vitest';
import { ELEMENTWISE } from '../../../src/autodiff/primitives/elementwise.js';
import { Stage } from '../../../src/autodiff/primitives/node.js';
import { compiler } from '../../../src/autodiff/runtime/compiled/index.js';
import { uniform, Workbench } from '../../autodiff/support.js';

function compiled(op, ...operands) {
  const bench = new Workbench();
  const inputs = operands.map((x) => bench.input([x.length], Stage.data, Float64Array.from(x)));
  return bench.run(compiler, [bench.graph.apply(op, ...inputs)])[0];
}

const ulpOf = (x) => 2 ** Math.max(Math.floor(Math.log2(Math.abs(x))) - 52, -1074);

function ulpsApart(actual, expected) {
  if (actual === expected || Object.is(actual, expected)) return 0;
  return Number.isFinite(expected) ? Math.abs(actual - expected) / ulpOf(expected) : Infinity;
}

const random = uniform(7);
const sample = (count, draw) => Array.from({ length: count }, () => draw(random()));
const signed = (x) => (random() < 0.5 ? -x : x);
const SPECIAL = [
  0,
  1,
  2,
  0.5,
  5e-324,
  1e-310,
  2 ** -1022,
  1e-300,
  1e-17,
  708.4,
  709.78,
  709.79,
  745.1,
  745.2,
  1e7,
  1e22,
  Number.MAX_VALUE,
  Infinity,
  NaN,
].flatMap((x) => [x, -x]);
const ARGUMENTS = [
  ...SPECIAL,
  ...sample(20_000, (u) => 4 * u - 2),
  ...sample(20_000, (u) => 1500 * u - 750),
  ...sample(20_000, (u) => signed(2 ** (2098 * u - 1074))),
  ...sample(20_000, (u) => signed(2 ** (40 * u - 20))),
  ...sample(5_000, (u) => 1 + signed(2 ** (-52 * u))),
  ...sample(5_000, (u) => (Math.round(6e5 * u) * Math.PI) / 2),
];

// Fixed-point arithmetic with 1,300 fractional bits holds every float64 exactly.
const BITS = 1300n;
function fixed(x) {
  const exponent = Math.log2(ulpOf(x));
  return x === 0 ? 0n : BigInt((x / ulpOf(x)) * 2) << (BITS + BigInt(exponent - 1));
}
function fixedExp(x) {
  const halvings = 20n;
  let sum = 1n << BITS;
  for (let term = sum, k = 1n; k < 30n; k++) sum += term = ((term * x) >> (BITS + halvings)) / k;
  for (let k = 0n; k < halvings; k++) sum = (sum * sum) >> BITS;
  return sum;
}
const ratio = (a, b) => Math.abs(Number((a << 20n) / b)) / 2 ** 20;

describe('vector functions against exact arithmetic', () => {
  it('exp is within 1 ulp, subnormal results included', () => {
    const xs = [
      ...sample(300, (u) => 1454 * u - 745),
      ...sample(300, (u) => 2 * u - 1),
      ...sample(100, (u) => -745 + 37 * u),
    ];
    const errors = [...compiled('exp', xs)].map((y, i) =>
      ratio(fixed(y) - fixedExp(fixed(xs[i])), fixed(ulpOf(y))),
    );
    expect(Math.max(...errors)).toBeLessThan(1);
  });

  it.each([-0.004, 0.001, 0.006, 0.3, -5])(
    'exp has no error that arguments near %f share',
    (near) => {
      const xs = sample(400, (u) => near + 1e-4 * u);
      const errors = [...compiled('exp', xs)].map(
        (y, i) => Number(((fixed(y) - fixedExp(fixed(xs[i]))) << 20n) / fixed(ulpOf(y))) / 2 ** 20,
      );
      // Rounding alone leaves a mean of 0.29 / √400 ulp.
      expect(Math.abs(errors.reduce((a, b) => a + b) / errors.length)).toBeLessThan(0.05);
    },
  );

  it('log is within 2 ulp, subnormal arguments included', () => {
    const xs = [
      ...sample(300, (u) => 2 ** (2097 * u - 1074)),
      ...sample(300, (u) => 0.5 + 1.5 * u),
      ...sample(100, (u) => 2 ** (52 * u - 1074)),
    ];
    // An error d in the logarithm is a relative error d in its exponential.
    const errors = [...compiled('log', xs)].map((y, i) =>
      ratio(fixedExp(fixed(y)) - fixed(xs[i]), (fixed(xs[i]) * fixed(ulpOf(y))) >> BITS),
    );
    expect(Math.max(...errors)).toBeLessThan(2);
  });
});

describe('compiled ops against JavaScript, over all of float64', () => {
  const tolerances = {
    exp: 2,
    log: 2,
    expm1: 3,
    log1p: 2,
    sin: 3,
    cos: 3,
    tanh: 4,
    sigmoid: 4,
    softplus: 4,
    pow: 4,
    lgamma: 16,
    erf: 8,
    erfc: 8,
  };
  const worst = (op, ...operands) =>
    compiled(op, ...operands).reduce(
      (most, y, i) =>
        Math.max(most, ulpsApart(y, ELEMENTWISE[op].value(...operands.map((x) => x[i])))),
      0,
    );
  const withArity = (arity) =>
    Object.keys(ELEMENTWISE).filter((op) => ELEMENTWISE[op].value.length === arity);

  it.each(withArity(1))('%s', (op) => {
    expect(worst(op, ARGUMENTS)).toBeLessThanOrEqual(tolerances[op] ?? 0);
  });

  it.each(withArity(2))('%s', (op) => {
    const a = [...SPECIAL.flatMap((x) => SPECIAL.map(() => x)), ...ARGUMENTS];
    const b = [...SPECIAL.flatMap(() => SPECIAL), ...sample(ARGUMENTS.length, (u) => 20 * u - 10)];
    expect(worst(op, a, b)).toBeLessThanOrEqual(tolerances[op] ?? 0);
  });

  it('gives a lane the same bits whatever its neighbour is', () => {
    const xs = sample(100, (u) => 10 * u);
    for (const op of ['sin', 'cos', 'log']) {
      const beside = (other) =>
        compiled(
          op,
          xs.flatMap((x) => [x, other]),
        ).filter((_, i) => i % 2 === 0);
      expect(beside(Infinity)).toEqual(beside(1));
    }
  });
});
