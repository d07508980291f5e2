/** What can be learnt about a float32 function from its values alone. */

import { dot, maxAbs, norm } from '../../linalg/vector.js';
import { type Shape, sizeOf } from './strided.js';

export interface ForeignFunction {
  /** For messages. */
  readonly name: string;
  /** Equal only for equal functions. */
  readonly key: string;
  readonly shape: Shape;
  /** The operands in which, taken together, it is linear. */
  readonly linear: readonly number[];
  run(operands: readonly Float64Array[]): ArrayLike<number>;
  /** Its transpose in its one linear operand, where that is known. */
  transposed?(): ForeignFunction;
}

export const FLOAT32_EPSILON = 2 ** -23;

/** Relative steps on both sides of ε^⅓, which is best for a function as wide as its argument. */
const STEPS = [2 ** -5, 2 ** -8, 2 ** -11, 2 ** -14, 2 ** -17];

/** 128 MB. A larger matrix is probed again for each product. */
const MAX_KEPT_ENTRIES = 2 ** 24;

/**
 * The derivative of `fn` by operand `k`, along one more operand after its `count` own. Each element
 * takes the central difference that agrees best with that of the step before (Ridders 1982).
 */
export function differenceOf(fn: ForeignFunction, k: number, count: number): ForeignFunction {
  return {
    name: fn.name,
    key: `${fn.key} by ${k}`,
    shape: fn.shape,
    linear: [count],
    run(all) {
      const [operands, x, direction] = [all.slice(0, count), all[k], all[count]];
      const best = new Float64Array(sizeOf(fn.shape));
      const typical = norm(x) / Math.sqrt(x.length) || 1;
      const reach = maxAbs(direction.map((t, i) => t / (Math.abs(x[i]) + typical)));
      if (reach === 0) return best;
      const moved = (h: number): Float64Array => x.map((value, i) => value + h * direction[i]);
      const previous = best.fill(NaN).slice();
      const errors = best.map(() => Infinity);
      for (const step of STEPS) {
        const h = step / reach;
        const [after, before] = [h, -h].map((by) => fn.run(operands.with(k, moved(by))));
        for (let i = 0; i < best.length; i++) {
          const slope = (after[i] - before[i]) / (2 * h);
          const rounding = (FLOAT32_EPSILON * Math.abs(after[i])) / h;
          const error = Math.abs(slope - previous[i]) + rounding;
          if (error < errors[i]) [best[i], errors[i]] = [slope, error];
          previous[i] = slope;
        }
      }
      return best;
    },
  };
}

interface ProbedMatrix {
  /** The other operands, and the product with the probe. */
  readonly fingerprint: readonly Float64Array[];
  readonly columns: Float64Array[];
}

/**
 * The transpose of `fn` in its linear operand `k`, which has `shape`. It is exact: two calls show a
 * diagonal matrix, as that of an elementwise kernel is, and any other takes one call for each column.
 */
export function transposeOf(fn: ForeignFunction, k: number, shape: Shape): ForeignFunction {
  if (fn.transposed) return fn.transposed();
  const size = sizeOf(shape);
  // The columns of one Jacobian are all asked for at one point.
  let kept: WeakRef<ProbedMatrix> | undefined;
  return {
    name: fn.name,
    key: `${fn.key} transposed in ${k}`,
    shape,
    linear: fn.linear,
    transposed: () => fn,
    run(operands) {
      const t = operands[k];
      const times = (v: Float64Array): Float64Array =>
        Float64Array.from(fn.run(operands.with(k, v)));
      // Powers of two scale a product exactly. These follow no pattern that a kernel could share.
      const probe = Float64Array.from({ length: size }, (_, i) => {
        const u = ((i + 1) ** 2 * Math.SQRT2) % 1;
        return (i % 2 ? -1 : 1) * 2 ** Math.floor(16 * u - 8);
      });
      const probed = times(probe);
      if (size === t.length) {
        const diagonal = times(new Float64Array(size).fill(1));
        if (diagonal.every((d, i) => d * probe[i] === probed[i] || Number.isNaN(d))) {
          return diagonal.map((d, i) => d * t[i]);
        }
      }
      const fingerprint = operands.with(k, probed);
      let matrix = kept?.deref();
      if (!matrix?.fingerprint.every((part, j) => fingerprint[j].every((v, i) => v === part[i]))) {
        kept = new WeakRef((matrix = { fingerprint, columns: [] }));
      }
      const { columns } = matrix;
      return Float64Array.from({ length: size }, (_, j) => {
        const column = columns[j] ?? times(new Float64Array(size).fill(1, j, j + 1));
        if (j * t.length < MAX_KEPT_ENTRIES) columns[j] = column;
        return dot(column, t);
      });
    },
  };
}
