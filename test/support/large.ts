/** Large objectives with hand-written derivatives. */

import type { Objective } from '../../src/optimizer/problem/objective.js';

/** Park and Miller's generator: uniform in (0, 1). */
export function uniform(seed: number) {
  let state = (Math.abs(seed) % 2147483646) + 1;
  const next = () => (state = (state * 48271) % 2147483647) / 2147483647;
  next();
  return next;
}

export function gaussian(seed: number) {
  const next = uniform(seed);
  return () => Math.sqrt(-2 * Math.log(next())) * Math.cos(2 * Math.PI * next());
}

function withHessian(fn: Omit<Objective, 'hessian'>): Objective {
  const hessian = (x: Float64Array, out: Float64Array) => {
    const n = x.length;
    for (let j = 0; j < n; j++) {
      fn.hvp(x, new Float64Array(n).fill(1, j, j + 1), out.subarray(j * n, (j + 1) * n));
    }
  };
  return { ...fn, hessian };
}

export const extendedRosenbrock = withHessian({
  value(x) {
    let sum = 0;
    for (let i = 0; i < x.length; i += 2)
      sum += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2;
    return sum;
  },
  gradient(x, out) {
    for (let i = 0; i < x.length; i += 2) {
      out[i + 1] = 200 * (x[i + 1] - x[i] ** 2);
      out[i] = -2 * x[i] * out[i + 1] - 2 * (1 - x[i]);
    }
  },
  hvp(x, v, out) {
    for (let i = 0; i < x.length; i += 2) {
      out[i] = (1200 * x[i] ** 2 - 400 * x[i + 1] + 2) * v[i] - 400 * x[i] * v[i + 1];
      out[i + 1] = 200 * v[i + 1] - 400 * x[i] * v[i];
    }
  },
});

/** ½‖Lx − 1‖² for second differences L. Its condition number grows as n⁴. */
export function beam() {
  const bend = (x: Float64Array) => x.map((at, i) => 2 * at - (x[i - 1] ?? 0) - (x[i + 1] ?? 0));
  const misfit = (x: Float64Array) => bend(x).map((entry) => entry - 1);
  return withHessian({
    value: (x) => misfit(x).reduce((sum, entry) => sum + entry * entry, 0) / 2,
    gradient: (x, out) => out.set(bend(misfit(x))),
    hvp: (_, v, out) => out.set(bend(bend(v))),
  });
}

/** Elastic-plastic torsion with c = 5 on a square grid (Averick, Carter & Moré 1991). */
export function torsion(side: number) {
  const h = 1 / (side + 1);
  const hvp = (_: Float64Array, v: Float64Array, out: Float64Array) => {
    for (let i = 0, k = 0; i < side; i++) {
      for (let j = 0; j < side; j++, k++) {
        const vertical = (i > 0 ? v[k - side] : 0) + (i < side - 1 ? v[k + side] : 0);
        out[k] = 4 * v[k] - vertical - (j > 0 ? v[k - 1] : 0) - (j < side - 1 ? v[k + 1] : 0);
      }
    }
  };
  const image = new Float64Array(side * side);
  const fn = withHessian({
    value(x) {
      hvp(x, x, image);
      return x.reduce((sum, entry, k) => sum + entry * (image[k] / 2 - 5 * h * h), 0);
    },
    gradient(x, out) {
      hvp(x, x, out);
      for (let k = 0; k < out.length; k++) out[k] -= 5 * h * h;
    },
    hvp,
  });
  const upper = image.map((_, k) => {
    const [i, j] = [Math.floor(k / side) + 1, (k % side) + 1];
    return h * Math.min(i, j, side + 1 - i, side + 1 - j);
  });
  return { objective: fn, x0: new Float64Array(side * side), lower: upper.map((d) => -d), upper };
}

/** Mean logistic loss with an L2 penalty, on correlated columns whose scales span `spread`. */
export function logistic(rows: number, n: number, spread = 10, correlation = 0.5) {
  const normal = gaussian(1);
  const scales = Float64Array.from({ length: n }, (_, j) => spread ** (j / (n - 1)));
  const truth = scales.map((scale) => normal() / scale / Math.sqrt(n));
  const margin = (row: Float64Array, w: Float64Array) => {
    let sum = 0;
    for (let j = 0; j < n; j++) sum += row[j] * w[j];
    return sum;
  };
  const X = Array.from({ length: rows }, () => {
    const common = Math.sqrt(correlation) * normal();
    const row = scales.map((scale) => scale * (common + Math.sqrt(1 - correlation) * normal()));
    return 2 * margin(row, truth) + normal() > 0 ? row : row.map((entry) => -entry);
  });
  const gather = (weightOf: (row: Float64Array) => number, v: Float64Array, out: Float64Array) => {
    for (let j = 0; j < n; j++) out[j] = 1e-4 * v[j];
    for (const row of X) {
      const weight = weightOf(row) / rows;
      for (let j = 0; j < n; j++) out[j] += weight * row[j];
    }
  };
  const fn = withHessian({
    value: (w) =>
      X.reduce((sum, row) => sum + Math.log1p(Math.exp(-margin(row, w))), 0) / rows +
      5e-5 * margin(w, w),
    gradient: (w, out) => gather((row) => -1 / (1 + Math.exp(margin(row, w))), w, out),
    hvp: (w, v, out) =>
      gather((row) => margin(row, v) / (2 + 2 * Math.cosh(margin(row, w))), v, out),
  });
  return { objective: fn, x0: new Float64Array(n) };
}
