/**
 * Problems from Moré, Garbow & Hillstrom (1981), "Testing unconstrained optimization software",
 * with the sums of squares at their known local minima.
 */

export interface TestProblem {
  formulas: string[];
  start: number[];
  minima: number[];
  data?: Record<string, number[]>;
}

const range = <T>(count: number, f: (i: number) => T) =>
  Array.from({ length: count }, (_, i) => f(i + 1));
const sum = (count: number, f: (i: number) => string) => `(${range(count, f).join('+')})`;
const grid = (count: number, step = 1) => ({ t: range(count, (i) => i * step) });
const inside = (i: number, n: number) => (i < 1 || i > n ? '0' : `x${i}`);

export const variableNames = (count: number) => range(count, (i) => `x${i}`);

export const MGH: Record<string, TestProblem> = {
  Rosenbrock: { formulas: ['10*(x2-x1^2)', '1-x1'], start: [-1.2, 1], minima: [0] },
  'Freudenstein and Roth': {
    formulas: ['x1-13+((5-x2)*x2-2)*x2', 'x1-29+((x2+1)*x2-14)*x2'],
    start: [0.5, -2],
    minima: [0, 48.98425],
  },
  'Powell badly scaled': {
    formulas: ['1e4*x1*x2-1', 'exp(-x1)+exp(-x2)-1.0001'],
    start: [0, 1],
    minima: [0],
  },
  'Brown badly scaled': { formulas: ['x1-1e6', 'x2-2e-6', 'x1*x2-2'], start: [1, 1], minima: [0] },
  Beale: {
    formulas: ['1.5-x1*(1-x2)', '2.25-x1*(1-x2^2)', '2.625-x1*(1-x2^3)'],
    start: [1, 1],
    minima: [0],
  },
  'Jennrich and Sampson': {
    formulas: ['2+2*t-exp(t*x1)-exp(t*x2)'],
    data: grid(10),
    start: [0.3, 0.4],
    minima: [124.3622],
  },
  'helical valley': {
    formulas: ['10*(x3-10*(atan(x2/x1)/(2*pi)+step(-x1)/2))', '10*(sqrt(x1^2+x2^2)-1)', 'x3'],
    start: [-1, 0, 0],
    minima: [0],
  },
  'Box three-dimensional': {
    formulas: ['exp(-t*x1)-exp(-t*x2)-x3*(exp(-t)-exp(-10*t))'],
    data: grid(10, 0.1),
    start: [0, 10, 20],
    minima: [0],
  },
  'Powell singular': {
    formulas: ['x1+10*x2', 'sqrt(5)*(x3-x4)', '(x2-2*x3)^2', 'sqrt(10)*(x1-x4)^2'],
    start: [3, -1, 0, 1],
    minima: [0],
  },
  Wood: {
    formulas: [
      '10*(x2-x1^2)',
      '1-x1',
      'sqrt(90)*(x4-x3^2)',
      '1-x3',
      'sqrt(10)*(x2+x4-2)',
      '(x2-x4)/sqrt(10)',
    ],
    start: [-3, -1, -3, -1],
    minima: [0],
  },
  'Brown and Dennis': {
    formulas: ['(x1+t*x2-exp(t))^2+(x3+x4*sin(t)-cos(t))^2'],
    data: grid(20, 0.2),
    start: [25, 5, -5, -1],
    minima: [85822.2],
  },
  'Biggs EXP6': {
    formulas: ['x3*exp(-t*x1)-x4*exp(-t*x2)+x6*exp(-t*x5)-exp(-t)+5*exp(-10*t)-3*exp(-4*t)'],
    data: grid(13, 0.1),
    start: [1, 2, 1, 1, 1, 1],
    minima: [0],
  },
  Watson: {
    formulas: [
      ...range(29, (i) => {
        const slope = sum(8, (j) => `${j * (i / 29) ** (j - 1)}*x${j + 1}`);
        return `${slope}-${sum(9, (j) => `${(i / 29) ** (j - 1)}*x${j}`)}^2-1`;
      }),
      'x1',
      'x2-x1^2-1',
    ],
    start: range(9, () => 0),
    minima: [1.39976e-6],
  },
  'penalty I': {
    formulas: [...range(4, (i) => `sqrt(1e-5)*(x${i}-1)`), `${sum(4, (j) => `x${j}^2`)}-0.25`],
    start: [1, 2, 3, 4],
    minima: [2.249978e-5],
  },
  'variably dimensioned': {
    formulas: [
      ...range(6, (i) => `x${i}-1`),
      sum(6, (j) => `${j}*(x${j}-1)`),
      `${sum(6, (j) => `${j}*(x${j}-1)`)}^2`,
    ],
    start: range(6, (j) => 1 - j / 6),
    minima: [0],
  },
  trigonometric: {
    formulas: range(10, (i) => `10-${sum(10, (j) => `cos(x${j})`)}+${i}*(1-cos(x${i}))-sin(x${i})`),
    start: range(10, () => 0.1),
    minima: [0, 2.795056e-5],
  },
  'Brown almost-linear': {
    formulas: [
      ...range(6, (i) => `x${i}+${sum(7, (j) => `x${j}`)}-8`),
      `${variableNames(7).join('*')}-1`,
    ],
    start: range(7, () => 0.5),
    minima: [0, 1],
  },
  'Broyden tridiagonal': {
    formulas: range(9, (i) => `(3-2*x${i})*x${i}-${inside(i - 1, 9)}-2*${inside(i + 1, 9)}+1`),
    start: range(9, () => -1),
    minima: [0],
  },
  'linear, rank 1': {
    formulas: [`t*${sum(5, (j) => `${j}*x${j}`)}-1`],
    data: grid(10),
    start: range(5, () => 1),
    minima: [90 / 42],
  },
  'linear, rank 1 with zero columns': {
    formulas: ['1+0*x1', ...range(8, (i) => `${i}*(2*x2+3*x3+4*x4)-1`), '1+0*x1'],
    start: range(5, () => 1),
    minima: [124 / 34],
  },
};
