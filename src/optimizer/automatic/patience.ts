/** The default limit on iterations, which gives way while progress is steady and steps are cheap. */

import type { IterationLimit } from '../loop/driver.js';
import { can } from '../problem/capabilities.js';
import type { Objective } from '../problem/objective.js';
import { recordAt } from '../problem/trace.js';
import { isRealGain } from './drift.js';

/** Chained problems, such as Rosenbrock's, take a few iterations for each variable. */
const USUAL = { least: 2000, perVariable: 20, most: 20_000 };
/** Progress is judged over this many iterations, and earns as many more. */
const EXTENSION = 500;
/** No extension is given after this many operations, which take about ten seconds. */
const MAX_WORK = 1e10;
/** Roughly what an evaluation costs the engine, in operations, and how much more for each variable. */
export const OVERHEAD = { fixed: 5000, perVariable: 20 };

export function patientLimit(objective: Objective, size: number): IterationLimit {
  const usual = Math.min(Math.max(USUAL.least, USUAL.perVariable * size), USUAL.most);
  return (iterations, trace, { value, gradient, hvp, hessian }) => {
    if (iterations < usual || (iterations - usual) % EXTENSION !== 0) return false;
    const work = can(objective, 'hessianCost') ? objective.hessianCost().work : 0;
    const each = work + OVERHEAD.fixed + OVERHEAD.perVariable * size;
    const spent = (value + gradient + hvp) * each + hessian * size * (work + size ** 2);
    const [first, before, now] = [0, iterations - EXTENSION, iterations].map(
      (k) => recordAt(trace, k).fx,
    );
    return spent > MAX_WORK || !isRealGain(first, before, now);
  };
}
