/** The points of `starts`. */

import { uniformFloat64 } from 'pure-rand/distribution/uniformFloat64';
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import { mersenne } from 'pure-rand/generator/mersenne';
import { listNames } from '../input/names.js';
import type { Parameters } from '../parameters/parameters.js';

/**
 * A Latin hypercube (McKay, Beckman & Conover 1979): each coordinate's range is cut into `count`
 * equal parts, and each part holds one point. A coordinate with no finite range keeps its start.
 */
export function latinHypercube(
  parameters: Parameters,
  count: number,
  seed: number,
): { points: Float64Array[]; warnings: string[] } {
  const { start, lower, upper } = parameters.internal;
  const random = mersenne(seed);
  const points = Array.from({ length: count }, () => start.slice());
  const parts = Array.from({ length: count }, (_, k) => k);
  const unbounded: number[] = [];
  for (let variable = 0; variable < start.length; variable++) {
    const low = lower?.[variable] ?? -Infinity;
    const high = upper?.[variable] ?? Infinity;
    if (low === -Infinity || high === Infinity) {
      unbounded.push(variable);
      continue;
    }
    for (let k = 0; k < count; k++) {
      const other = uniformInt(random, k, count - 1);
      [parts[k], parts[other]] = [parts[other], parts[k]];
      const share = (parts[k] + uniformFloat64(random)) / count;
      points[k][variable] = Math.min(high, Math.max(low, low * (1 - share) + high * share));
    }
  }
  if (unbounded.length === 0) return { points, warnings: [] };
  const names = listNames(unbounded, (variable) => parameters.variableName(variable));
  const remedy = 'Give finite lower and upper bounds, both above 0 on a log scale.';
  if (unbounded.length === start.length) {
    throw new RangeError(
      `Option "starts" draws points within the bounds, but there is no finite range for ${names}. ${remedy}`,
    );
  }
  return {
    points,
    warnings: [`Every start used the given value of ${names}, for want of a range. ${remedy}`],
  };
}
