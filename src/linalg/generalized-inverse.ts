/** The inverse of a curvature matrix that may be singular, by factorisations that reveal its rank. */

import { solveUpper } from './triangular.js';
import { addScaled, dot, maxAbs, norm, scaleInto } from './vector.js';

/** How far each direction of the search space is determined. */
export interface GeneralizedInverse {
  /** Vectors s whose Σ s sᵀ is a generalised inverse: right for whatever the data determine. */
  readonly axes: readonly Float64Array[];
  /** Directions along which the objective does not curve. Entries within rounding error are 0. */
  readonly flat: readonly Float64Array[];
}

/** A pivoted factor of a matrix scaled to a unit diagonal, so that its rank is free of units. */
interface Factor {
  /** Row k is 0 at the pivots before the k-th. */
  readonly rows: Float64Array[];
  readonly pivots: number[];
  /** The size below which a pivot counted as rounding error. */
  readonly tolerance: number;
}

/**
 * For the curvature RᵀR in the coordinates `variables`, where R is n × n. Gram-Schmidt with column
 * pivoting (Businger & Golub 1965) works on R itself, so no digits are lost to squaring.
 */
export function invertRoot(
  root: Float64Array,
  n: number,
  variables: readonly number[],
  epsilon: number,
): GeneralizedInverse {
  const columns = variables.map((variable) => {
    const column = new Float64Array(n);
    for (let i = 0; i <= variable; i++) column[i] = root[i * n + variable];
    return column;
  });
  const scales = columns.map((column) => norm(column) || 1);
  columns.forEach((column, j) => column.forEach((value, i) => (column[i] = value / scales[j])));
  const factor: Factor = { rows: [], pivots: [], tolerance: roundingLevel(epsilon) };
  const remaining = new Set(variables.keys());
  while (remaining.size > 0) {
    const [pivot, length] = largest(remaining, (j) => norm(columns[j]));
    if (!(length > factor.tolerance)) break;
    remaining.delete(pivot);
    const row = new Float64Array(variables.length);
    row[pivot] = length;
    scaleInto(1 / length, columns[pivot], columns[pivot]);
    for (const j of remaining) {
      row[j] = dot(columns[pivot], columns[j]);
      addScaled(-row[j], columns[pivot], columns[j]);
    }
    factor.rows.push(row);
    factor.pivots.push(pivot);
  }
  return invert(factor, scales, variables, n);
}

/**
 * For an n × n Hessian, by Cholesky with diagonal pivoting (Higham 1990). A curvature below
 * `tolerance` times its diagonal entry counts as none.
 */
export function invertHessian(
  hessian: Float64Array,
  n: number,
  variables: readonly number[],
  tolerance: number,
): GeneralizedInverse {
  const scales = variables.map(
    (variable) => Math.sqrt(Math.abs(hessian[variable * n + variable])) || 1,
  );
  const rest = variables.map((i, k) =>
    Float64Array.from(variables, (j, l) => hessian[i * n + j] / scales[k] / scales[l]),
  );
  const factor: Factor = { rows: [], pivots: [], tolerance };
  const remaining = new Set(variables.keys());
  while (remaining.size > 0) {
    const [pivot, square] = largest(remaining, (j) => rest[j][j]);
    if (!(square > tolerance)) break;
    const row = new Float64Array(variables.length);
    for (const j of remaining) row[j] = rest[pivot][j] / Math.sqrt(square);
    remaining.delete(pivot);
    for (const j of remaining) addScaled(-row[j], row, rest[j]);
    factor.rows.push(row);
    factor.pivots.push(pivot);
  }
  return invert(factor, scales, variables, n);
}

/** 2e-12 in float64: well above the error of a factor of many rows, and still four right digits. */
export function roundingLevel(epsilon: number): number {
  return epsilon ** 0.75;
}

function largest(items: Iterable<number>, sizeOf: (item: number) => number): [number, number] {
  let best: [item: number, size: number] = [-1, -Infinity];
  for (const item of items) {
    const size = sizeOf(item);
    if (size > best[1]) best = [item, size];
  }
  return best;
}

/** With the factor [U V] in pivot order, the axes are the columns of U⁻¹, and [−U⁻¹V; I] is flat. */
function invert(
  factor: Factor,
  scales: number[],
  variables: readonly number[],
  n: number,
): GeneralizedInverse {
  const { rows, pivots, tolerance } = factor;
  const rank = pivots.length;
  const upper = new Float64Array(rank * rank);
  rows.forEach((row, i) => pivots.forEach((pivot, j) => (upper[i * rank + j] = row[pivot])));
  const unscale = (solved: Float64Array): Float64Array => {
    const direction = new Float64Array(n);
    pivots.forEach((pivot, i) => (direction[variables[pivot]] = solved[i] / scales[pivot]));
    return direction;
  };

  const sensitivity = new Float64Array(rank);
  const axes = pivots.map((_, k) => {
    const column = new Float64Array(rank);
    column[k] = 1;
    solveUpper(upper, column);
    for (let i = 0; i <= k; i++) sensitivity[i] += Math.abs(column[i]);
    return unscale(column);
  });
  const dependent = [...variables.keys()].filter((j) => !pivots.includes(j));
  const flat = dependent.map((j) => {
    const column = Float64Array.from(rows, (row) => -row[j]);
    solveUpper(upper, column);
    const size = maxAbs(column);
    const isRounding = (value: number, i: number): boolean =>
      Math.abs(value) < size * Math.min(0.01, tolerance * sensitivity[i]);
    const direction = unscale(column.map((value, i) => (isRounding(value, i) ? 0 : value)));
    direction[variables[j]] = 1 / scales[j];
    return direction;
  });
  return { axes, flat };
}
