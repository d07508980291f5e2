/**
 * Problems from Moré, Garbow & Hillstrom (1981), Hock & Schittkowski (1981) and CUTEst (Gould, Orban
 * & Toint 2015), written from their formulas, with the values at their known local minima.
 */

import * as tf from '@tensorflow/tfjs-core';
import { MGH } from './mgh.js';
import { tensorFunction } from './tensor-formula.js';

export interface CollectionProblem {
  /** Residuals, whose squares add up to the objective, or the objective itself. */
  fn(x: tf.Tensor): tf.Tensor | tf.Tensor[];
  isSquares?: boolean;
  start: number[];
  minima: number[];
  lower?: number | number[];
  upper?: number | number[];
}

const range = (count, f = (i) => i) => Array.from({ length: count }, (_, i) => f(i + 1));
const cycle = (count, ...values) => range(count, (i) => values[(i - 1) % values.length]);

/**
 * A formula in the elements x1, x2, …, in the columns of `data`, and in the windows a, b, c, … of x.
 * Those are `width` in number, each begins one element later, and they move by `stride`. x is the
 * whole vector, xn its last element, and i counts the windows from 1.
 */
function evaluate(formula, x, { width = 1, stride = 1, data = {} } = {}) {
  const count = Math.floor((x.size - width) / stride) + 1;
  const scope = {};
  for (const name of new Set(formula.match(/\b[a-z]\w*\b(?!\()/g))) {
    const offset = 'abcde'.indexOf(name);
    if (name in data)
      scope[name] = data[name] instanceof tf.Tensor ? data[name] : tf.tensor(data[name]);
    else if (name === 'x') scope.x = x;
    else if (name === 'i') scope.i = tf.range(1, count + 1);
    else if (name[0] === 'x')
      scope[name] = x.slice(name === 'xn' ? x.size - 1 : name.slice(1) - 1, 1);
    else if (offset >= 0)
      scope[name] = tf.stridedSlice(x, [offset], [offset + (count - 1) * stride + 1], [stride]);
  }
  return tf.add(tensorFunction(formula)(scope), tf.zeros([1]));
}

const squares = (formulas, start, minima, { lower, upper, ...layout } = {}) => ({
  fn: (x) => formulas.map((formula) => evaluate(formula, x, layout)),
  isSquares: true,
  ...{ start, minima, lower, upper },
});

const total = (formulas, start, minima, { lower, upper, ...layout } = {}) => ({
  fn: (x) => tf.addN([formulas].flat().map((formula) => evaluate(formula, x, layout).sum())),
  ...{ start, minima, lower, upper },
});

/** x moved by `by` places, with zeros beyond its ends. */
const shifted = (x, by) => x.pad([[5, 5]]).slice(5 + by, x.size);
const grid = (n) => range(n, (i) => i / (n + 1));

const boundaryValue = (n) => ({
  fn: (x) => [
    evaluate(`2*x-l-r+(x+t+1)^3/${2 * (n + 1) ** 2}`, x, {
      data: { t: grid(n), l: shifted(x, -1), r: shifted(x, 1) },
    }),
  ],
  start: grid(n).map((t) => t * (t - 1)),
  minima: [0],
});

const WOOD = ['10*(b-a^2)', '1-a', 'sqrt(90)*(d-c^2)', '1-c', 'sqrt(10)*(b+d-2)', '(b-d)/sqrt(10)'];
const ROSENBROCK = '100*(x2-x1^2)^2+(1-x1)^2';
const HATFIELD = ['x1-1', 'a-sqrt(b)'];
const PAIRS = { width: 2 };

/** All are sums of squares. */
const MORE_GARBOW_HILLSTROM = {
  ...Object.fromEntries(
    Object.entries(MGH).map(([name, { formulas, start, minima, data }]) => [
      name,
      squares(formulas, start, minima, { data }),
    ]),
  ),
  Bard: squares(['y-x1-u/((16-u)*x2+w*x3)'], [1, 1, 1], [8.21487e-3], {
    data: {
      u: range(15),
      w: range(15, (i) => Math.min(i, 16 - i)),
      y: [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.1, 4.39],
    },
  }),
  Gaussian: squares(['x1*exp(-x2*(t-x3)^2/2)-y'], [0.4, 1, 0], [1.12793e-8], {
    data: {
      t: range(15, (i) => (8 - i) / 2),
      y: range(
        15,
        (i) => [0.3989, 0.3521, 0.242, 0.1295, 0.054, 0.0175, 0.0044, 0.0009][Math.abs(8 - i)],
      ),
    },
  }),
  Meyer: squares(['x1*exp(x2/(t+x3))-y'], [0.02, 4000, 250], [87.9458], {
    data: {
      t: range(16, (i) => 45 + 5 * i),
      y: [
        34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820,
        3307, 2872,
      ],
    },
  }),
  Gulf: squares(['exp(-abs(y-x2)^x3/x1)-t'], [5, 2.5, 0.15], [0], {
    data: {
      t: range(99, (i) => i / 100),
      y: range(99, (i) => 25 + (-50 * Math.log(i / 100)) ** (2 / 3)),
    },
  }),
  'Kowalik and Osborne': squares(
    ['y-x1*(u^2+u*x2)/(u^2+u*x3+x4)'],
    [0.25, 0.39, 0.415, 0.39],
    [3.07505e-4],
    {
      data: {
        u: [4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625],
        y: [0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246],
      },
    },
  ),
  Chebyquad: {
    fn(x) {
      const z = x.mul(2).sub(1);
      const terms = [tf.onesLike(z), z];
      for (let k = 2; k <= 8; k++)
        terms.push(
          z
            .mul(2)
            .mul(terms[k - 1])
            .sub(terms[k - 2]),
        );
      return range(8, (k) => terms[k].mean().add(k % 2 ? 0 : 1 / (k * k - 1)));
    },
    start: grid(8),
    minima: [3.51687e-3],
  },
  'penalty I, larger': {
    fn: (x) => [x.sub(1).mul(Math.sqrt(1e-5)), x.square().sum().sub(0.25)],
    start: range(1000),
    minima: [9.68618e-3],
  },
  'extended Rosenbrock': squares(['10*(b-a^2)', '1-a'], cycle(5000, -1.2, 1), [0], {
    width: 2,
    stride: 2,
  }),
  'extended Powell': squares(
    ['a+10*b', 'sqrt(5)*(c-d)', '(b-2*c)^2', 'sqrt(10)*(a-d)^2'],
    cycle(1000, 3, -1, 0, 1),
    [0],
    { width: 4, stride: 4 },
  ),
  'Broyden banded': {
    fn(x) {
      const near = tf.addN([-5, -4, -3, -2, -1, 1].map((by) => shifted(x.mul(x.add(1)), by)));
      return [evaluate('x*(2+5*x^2)+1-s', x, { data: { s: near } })];
    },
    start: cycle(5000, -1),
    minima: [0],
  },
  'linear, full rank': {
    fn: (x) => [
      x
        .pad([[0, 200]])
        .sub(x.sum().div(200))
        .sub(1),
    ],
    start: cycle(200, 1),
    minima: [200],
  },
  'MOREBV, 100': boundaryValue(100),
  'MOREBV, 501': boundaryValue(501),
  'MOREBV, 5000': boundaryValue(5000),
};

const UNBOUNDED = {
  ARWHEAD: total('(a^2+xn^2)^2-4*a+3', cycle(5000, 1), [0], PAIRS),
  BDQRTIC: total('(3-4*a)^2+(a^2+2*b^2+3*c^2+4*d^2+5*xn^2)^2', cycle(1000, 1), [3983.82], {
    width: 5,
  }),
  CLIFF: total('((x1-3)/100)^2-x1+x2+exp(20*(x1-x2))', [0, -1], [0.199786613]),
  COSINE: total('cos(a^2-b/2)', cycle(1000, 1), [-999], PAIRS),
  CUBE: total('(x1-1)^2+100*(x2-x1^3)^2', [-1.2, 1], [0]),
  DENSCHNA: total('x1^4+(x1+x2)^2+(exp(x2)-1)^2', [1, 1], [0]),
  DENSCHNF: total('(2*(x1+x2)^2+(x1-x2)^2-8)^2+(5*x1^2+(x2-3)^2-9)^2', [2, 0], [0]),
  DQRTIC: total('(x-i)^4', cycle(5000, 2), [0]),
  EDENSCH: total(['16', '(a-2)^4+(a*b-2*b)^2+(b+1)^2'], cycle(2000, 8), [12003.28], PAIRS),
  ENGVAL1: total('(a^2+b^2)^2-4*a+3', cycle(1000, 2), [1108.19], PAIRS),
  'EXTROSNB, 10': total(['(x1-1)^2', '100*(b-a^2)^2'], cycle(10, -1), [0], PAIRS),
  'EXTROSNB, 100': total(['(x1-1)^2', '100*(b-a^2)^2'], cycle(100, -1), [0], PAIRS),
  FLETCHCR: total('100*(b-a^2)^2+(a-1)^2', cycle(1000, 0), [0], PAIRS),
  GENROSE: total(['1', '100*(b-a^2)^2+(b-1)^2'], grid(500), [1], PAIRS),
  HIMMELBH: total('x1^3-3*x1+x2^2-2*x2+2', [0, 2], [-1]),
  HUMPS: total('(sin(20*x1)*sin(20*x2))^2+(x1^2+x2^2)/20', [-506, -506.2], [0]),
  LIARWHD: total('4*(x^2-x1)^2+(x-1)^2', cycle(5000, 4), [0]),
  MARATOSB: total('x1+1e6*(x1^2+x2^2-1)^2', [1.1, 0.1], [-1.0000000625]),
  NONDIA: total(['(x1-1)^2', '100*(x1-a^2)^2'], cycle(5000, -1), [0], PAIRS),
  NONDQUAR: {
    fn: (x) =>
      evaluate('(a+b+xn)^4', x, { width: 3 })
        .sum()
        .add(x.slice(0, 1).sub(x.slice(1, 1)).square().sum())
        .add(x.slice(98, 1).sub(x.slice(99)).square().sum()),
    start: cycle(100, 1, -1),
    minima: [0],
  },
  POWER: { fn: (x) => evaluate('i*x^2', x).sum().square(), start: cycle(1000, 1), minima: [0] },
  SINEVAL: total('1e3*(x2-sin(x1))^2+x1^2/4', [4.712389, -1], [0]),
  SISSER: total('3*x1^4-2*x1^2*x2^2+3*x2^4', [1, 0.1], [0]),
  TQUARTIC: total(['(x1-1)^2', '(x1^2-b^2)^2'], cycle(5000, 0.1), [0], PAIRS),
  TRIDIA: total(['(x1-1)^2', '(i+1)*(2*b-a)^2'], cycle(5000, 1), [0], PAIRS),
  WOODS: squares(WOOD, cycle(4000, -3, -1), [0], { width: 4, stride: 4 }),
  ZANGWIL2: total('(16*x1^2+16*x2^2-8*x1*x2-56*x1-256*x2+991)/15', [3, 8], [-18.2]),
};

const BOUNDED = {
  HS1: total(ROSENBROCK, [-2, 1], [0], { lower: [-Infinity, -1.5] }),
  HS2: total(ROSENBROCK, [-2, 1.5], [0.0504261879, 4.9412293], { lower: [-Infinity, 1.5] }),
  HS3: total('x2+1e-5*(x2-x1)^2', [10, 1], [0], { lower: [-Infinity, 0] }),
  HS4: total('(x1+1)^3/3+x2', [1.125, 0.125], [8 / 3], { lower: [1, 0] }),
  HS5: total('sin(x1+x2)+(x1-x2)^2-1.5*x1+2.5*x2+1', [0, 0], [-Math.sqrt(3) / 2 - Math.PI / 3], {
    lower: [-1.5, -3],
    upper: [4, 3],
  }),
  HS25: squares(['exp(-(u-x2)^x3/x1)-t'], [100, 12.5, 3], [0], {
    data: {
      t: range(99, (i) => i / 100),
      u: range(99, (i) => 25 + (-50 * Math.log(i / 100)) ** (2 / 3)),
    },
    lower: [0.1, 0, 0],
    upper: [100, 25.6, 5],
  }),
  HS38: squares(WOOD, [-3, -1, -3, -1], [0], { width: 4, lower: -10, upper: 10 }),
  HS45: total('2-x1*x2*x3*x4*x5/120', [1, 2, 2, 2, 2], [1], { lower: 0, upper: range(5) }),
  HS110: {
    fn: (x) => evaluate('log(x-2)^2+log(10-x)^2', x).sum().sub(x.prod().pow(0.2)),
    start: cycle(10, 9),
    minima: [-45.77846971],
    lower: 2.001,
    upper: 9.999,
  },
  BIGGSB1: total(['(x1-1)^2+(1-xn)^2', '(b-a)^2'], cycle(1000, 0), [0.015], {
    ...PAIRS,
    lower: [...cycle(999, 0), -Infinity],
    upper: [...cycle(999, 0.9), Infinity],
  }),
  CAMEL6: total(
    '4*x1^2-2.1*x1^4+x1^6/3+x1*x2-4*x2^2+4*x2^4',
    [1.1, 1.1],
    [-1.0316284535, -0.2154638244],
    { lower: [-3, -1.5], upper: [3, 1.5] },
  ),
  CVXBQP1: {
    fn(x) {
      const [u, v] = [2, 3].map((k) => x.gather(range(5000, (i) => (k * i - 1) % 5000)));
      return evaluate('i/2*(x+u+v)^2', x, { data: { u, v } }).sum();
    },
    start: cycle(5000, 0.5),
    minima: [0.0225 * 5000 * 5001],
    lower: 0.1,
    upper: 10,
  },
  HATFLDA: squares(HATFIELD, cycle(4, 0.1), [0], { ...PAIRS, lower: 1e-7 }),
  HATFLDB: squares(HATFIELD, cycle(4, 0.1), [5.57281e-3], {
    ...PAIRS,
    lower: 1e-7,
    upper: [Infinity, 0.8, Infinity, Infinity],
  }),
  LOGROS: total('log(1+1e4*(x2-x1^2)^2+(1-x1)^2)', [0, 1], [0], { lower: 0 }),
  MCCORMCK: total('(a-b)^2-1.5*a+2.5*b+1+sin(a+b)', cycle(1000, 0), [-913.6887], {
    ...PAIRS,
    lower: -1.5,
    upper: 3,
  }),
  MDHOLE: total('100*(sin(x1)-x2)^2+x1', [10, 1], [0], { lower: [0, -Infinity] }),
  NONSCOMP: total(['(x1-1)^2', '4*(b-a^2)^2'], cycle(5000, 3), [0], {
    ...PAIRS,
    lower: cycle(5000, 1, -100),
    upper: 100,
  }),
  PSPDOC: total('sqrt(1+a^2+(b-c)^2)', [-1, 3, 3, 3], [1 + Math.SQRT2], {
    width: 3,
    upper: [-1, Infinity, Infinity, Infinity],
  }),
};

export const COLLECTION: Record<string, CollectionProblem> = {
  ...Object.fromEntries(
    Object.entries(MORE_GARBOW_HILLSTROM).map(([name, problem]) => [
      name,
      { ...problem, isSquares: true },
    ]),
  ),
  ...UNBOUNDED,
  ...BOUNDED,
};

export function objectiveOf({ fn, isSquares }: CollectionProblem) {
  return isSquares ? (x) => tf.addN(fn(x).map((r) => r.square().sum())) : fn;
}

/** Minima are published to about six digits. One of zero must be met to 1e-12 of the start, or of 1. */
export function isAtMinimum({ minima }: CollectionProblem, value: number, startValue: number) {
  const zero = 1e-12 * Math.min(Math.abs(startValue), 1);
  return minima.some((least) => Math.abs(value - least) <= (least ? 1e-5 * Math.abs(least) : zero));
}

/** With default options, by the call that a user would choose. */
export async function solveProblem({ leastSquares, minimize, param }, problem: CollectionProblem) {
  const { fn, start, lower, upper, isSquares } = problem;
  const result = await (isSquares ? leastSquares : minimize)(fn, param(start, { lower, upper }));
  return { result, value: isSquares ? result.rss : result.fx };
}
