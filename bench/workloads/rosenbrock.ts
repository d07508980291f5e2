/** The extended Rosenbrock function, with bounds that cut off the minimum of every other pair. */

import { CGSubspace, minimize, param } from 'trustfit';
import { mustSucceed } from '../support.js';

const CEILING = 0.5;

/** Returns the number of iterations, once the answer has been checked against the closed form. */
export function rosenbrock(size: number): () => Promise<number> {
  // Starts that differ keep the pairs from moving as one.
  const start = new Float64Array(size).map((_, i) => (i % 2 ? 1 : -1.2) + 0.1 * Math.sin(i));
  const upper = start.map((_, i) => (i % 4 === 0 ? CEILING : 2));
  const answer = [CEILING, CEILING ** 2, 1, 1];
  return async () => {
    const result = await minimize(
      (x) => {
        const [a, b] = x.reshape([-1, 2]).unstack(1);
        return b.sub(a.square()).square().mul(100).add(a.sub(1).square()).sum();
      },
      param(start, { lower: -2, upper }),
      { subspace: new CGSubspace() },
    );
    mustSucceed(result);
    const wrong = result.x.findIndex((value, i) => !(Math.abs(value - answer[i % 4]) < 1e-9));
    if (wrong >= 0) throw new Error(`Variable ${wrong} ended at ${result.x[wrong]}.`);
    return result.iterations;
  };
}
