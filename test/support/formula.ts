/**
 * Objectives with exact derivatives from formulas such as 'a*exp(-k*t)', by symbolic
 * differentiation. They test the engine without the package's own differentiation.
 */

import type { Objective } from '../../src/optimizer/problem/objective.js';

/** JavaScript for a value. Zero and one are kept recognisable, so that derivatives stay short. */
type Code = string;
export type Tree = Code | [op: string, ...operands: Tree[]];

export function parse(text: string): Tree {
  const tokens = text.match(/[\d.]+(?:e[-+]?\d+)?|\w+|\S/g)!;
  let next = 0;
  const chain = (ops: string, operand: () => Tree) => (): Tree => {
    let tree = operand();
    while (next < tokens.length && ops.includes(tokens[next])) {
      tree = [tokens[next++], tree, operand()];
    }
    return tree;
  };
  const atom = (): Tree => {
    const token = tokens[next++];
    if (token !== '(') return tokens[next] === '(' ? [token, atom()] : token;
    const inner = sum();
    next++;
    return inner;
  };
  const power = (): Tree => {
    if (tokens[next] === '-') return (next++, ['neg', power()]);
    const base = atom();
    return tokens[next] === '^' ? (next++, ['^', base, power()]) : base;
  };
  const sum = chain('+-', chain('*/', power));
  return sum();
}

const add = (a: Tree, b: Tree): Tree => (a === '0' ? b : b === '0' ? a : ['+', a, b]);
const mul = (a: Tree, b: Tree): Tree =>
  a === '0' || b === '0' ? '0' : a === '1' ? b : b === '1' ? a : ['*', a, b];
const neg = (a: Tree): Tree => (a === '0' ? a : ['neg', a]);
const div = (a: Tree, b: Tree): Tree => (a === '0' ? a : ['/', a, b]);

const SLOPES: Record<string, (a: Tree) => Tree> = {
  neg: () => neg('1'),
  exp: (a) => ['exp', a],
  log: (a) => div('1', a),
  sqrt: (a) => div('0.5', ['sqrt', a]),
  sin: (a) => ['cos', a],
  cos: (a) => neg(['sin', a]),
  atan: (a) => div('1', add('1', mul(a, a))),
  tanh: (a) => ['-', '1', ['^', ['tanh', a], '2']],
  abs: (a) => ['sign', a],
  relu: (a) => ['step', a],
  sign: () => '0',
  step: () => '0',
  floor: () => '0',
};

function derive(tree: Tree, name: string): Tree {
  if (typeof tree === 'string') return tree === name ? '1' : '0';
  const [op, a, b] = tree;
  const da = derive(a, name);
  if (b === undefined) return mul(SLOPES[op](a), da);
  const db = derive(b, name);
  if (op === '+') return add(da, db);
  if (op === '-') return add(da, neg(db));
  if (op === '*') return add(mul(da, b), mul(a, db));
  if (op === '/') return div(add(da, neg(mul(tree, db))), b);
  const lowered = Number(b) ? String(Number(b) - 1) : (['-', b, '1'] as Tree);
  return add(mul(mul(b, ['^', a, lowered]), da), mul(mul(tree, ['log', a]), db));
}

/** A running error bound, in units of ε: each result's own size, and what its operands' errors add. */
function errorOf(tree: Tree, names: string[]): Tree {
  if (typeof tree === 'string') return names.includes(tree) ? ['abs', tree] : '0';
  const [op, ...operands] = tree;
  const local: Tree = [op, ...operands.map((each, k) => (Number(each) ? each : `$${k}`))];
  const restore = (t: Tree): Tree =>
    typeof t === 'string'
      ? t[0] === '$'
        ? operands[Number(t[1])]
        : t
      : [t[0], ...t.slice(1).map(restore)];
  const carried = operands
    .map((each, k) => mul(['abs', restore(derive(local, `$${k}`))], errorOf(each, names)))
    .reduce(add);
  return carried === '0' ? carried : add(['abs', tree], carried);
}

function emit(tree: Tree): Code {
  if (typeof tree === 'string') return tree === 'pi' ? 'Math.PI' : `(${tree})`;
  const [op, a, b] = [tree[0], ...tree.slice(1).map(emit)];
  if (b !== undefined) return `(${a} ${op === '^' ? '**' : op} ${b})`;
  const special = { neg: `(-${a})`, relu: `Math.max(${a}, 0)`, step: `(${a} > 0 ? 1 : 0)` }[op];
  return special ?? `Math.${op}(${a})`;
}

type Data = Record<string, readonly number[]>;

/** Functions of a point that list, for each row of `data` and each formula, the given trees. */
function compile(formulas: string[], names: string[], data: Data) {
  const rows = Object.values(data)[0]?.length ?? 1;
  const build = (trees: Tree[]): ((x: Float64Array) => Float64Array) =>
    new Function(
      '$data',
      `const $out = new Float64Array(${rows * trees.length});
       return ($x) => {
         ${names.map((name, i) => `const ${name} = $x[${i}];`).join('')}
         for (let $row = 0, $k = 0; $row < ${rows}; $row++) {
           ${Object.keys(data)
             .map((key) => `const ${key} = $data.${key}[$row];`)
             .join('')}
           ${trees.map((tree) => `$out[$k++] = ${emit(tree)};`).join('')}
         }
         return $out;
       };`,
    )(data);
  const gradients = (trees: Tree[]) => trees.flatMap((t) => names.map((name) => derive(t, name)));
  const trees = formulas.map(parse);
  let second: ReturnType<typeof build> | undefined;
  let errors: ReturnType<typeof build> | undefined;
  return {
    values: build(trees),
    errors: (x: Float64Array) => (errors ??= build(trees.map((tree) => errorOf(tree, names))))(x),
    first: build(gradients(trees)),
    second: (x: Float64Array) => (second ??= build(gradients(gradients(trees))))(x),
  };
}

function productOf(hessian: (x: Float64Array, out: Float64Array) => void, n: number) {
  const matrix = new Float64Array(n * n);
  return (x: Float64Array, v: Float64Array, out: Float64Array) => {
    hessian(x, matrix);
    for (let i = 0; i < n; i++) out[i] = v.reduce((sum, vj, j) => sum + matrix[i * n + j] * vj, 0);
  };
}

export function scalar(formula: string, names: string[]): Objective {
  const { values, errors, first, second } = compile([formula], names, {});
  const hessian = (x: Float64Array, out: Float64Array) => out.set(second(x));
  return {
    value: (x) => values(x)[0],
    roundingError: (x) => Number.EPSILON * errors(x)[0],
    gradient: (x, out) => out.set(first(x)),
    hessian,
    hvp: productOf(hessian, names.length),
  };
}

/** Half the sum of squares of the formulas over the rows of `data`. */
export function residuals(formulas: string[], names: string[], data: Data = {}): Objective {
  const { values, errors, first, second } = compile(formulas, names, data);
  const n = names.length;
  const normal = (x: Float64Array, out: Float64Array) => {
    const J = first(x);
    out.fill(0);
    for (let row = 0; row < J.length; row += n) {
      for (let k = 0; k < n * n; k++) out[k] += J[row + Math.floor(k / n)] * J[row + (k % n)];
    }
  };
  const hessian = (x: Float64Array, out: Float64Array) => {
    normal(x, out);
    const r = values(x);
    second(x).forEach((entry, k) => (out[k % (n * n)] += r[Math.floor(k / (n * n))] * entry));
  };
  return {
    value: (x) => values(x).reduce((sum, r) => sum + r * r, 0) / 2,
    roundingError(x) {
      const r = values(x);
      return (
        Number.EPSILON * errors(x).reduce((sum, e, k) => sum + Math.abs(r[k]) * e + r[k] ** 2, 0)
      );
    },
    gradient(x, out) {
      const r = values(x);
      out.fill(0);
      first(x).forEach((entry, k) => (out[k % n] += r[Math.floor(k / n)] * entry));
    },
    hessian,
    hvp: productOf(hessian, n),
    gaussNewtonProduct: productOf(normal, n),
    // Modified Gram-Schmidt on [J r], in place.
    gaussNewtonFactor(x, factor, projected) {
      const [J, r] = [first(x), values(x)];
      factor.fill(0);
      for (let i = 0; i < n; i++) {
        const length = Math.hypot(...r.map((_, row) => J[row * n + i]));
        factor[i * n + i] = length;
        for (let row = 0; row < r.length; row++) J[row * n + i] /= length || 1;
        for (let j = i + 1; j <= n; j++) {
          const [column, stride, at] = j < n ? [J, n, j] : [r, 1, 0];
          let along = 0;
          for (let row = 0; row < r.length; row++)
            along += J[row * n + i] * column[row * stride + at];
          for (let row = 0; row < r.length; row++)
            column[row * stride + at] -= along * J[row * n + i];
          if (j < n) factor[i * n + j] = along;
          else projected[i] = along;
        }
      }
    },
  };
}
