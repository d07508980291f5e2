/** The default limit on iterations, which gives way while progress is steady and steps are cheap. */

import type { IterationLimit } from './driver.js';
import { graphWork, productWork } from '../problem/capabilities.js';
import type { Objective } from '../problem/objective.js';
import { recordAt } from '../problem/trace.js';

/** Chained problems, such as Rosenbrock's, take a few iterations for each variable. */
const USUAL = { least: 2000, perVariable: 20, most: 20_000 };
/** A fall of this share of f, or of the whole fall if that is less, over so many iterations earns as many more. */
const EXTENSION = { gain: 0.01, iterations: 500 };
/** No extension is given after this many operations, which take about ten seconds. */
const MAX_WORK = 1e10;

export function defaultLimit(objective: Objective, size: number): IterationLimit {
  const usual = Math.min(Math.max(USUAL.least, USUAL.perVariable * size), USUAL.most);
  return (iterations, trace, { value, gradient, hvp, hessian }) => {
    if (iterations < usual || (iterations - usual) % EXTENSION.iterations !== 0) return false;
    const [work, each] = [graphWork(objective), productWork(objective, size)];
    const spent = (value + gradient + hvp) * each + hessian * size * (work + size ** 2);
    const [first, before, now] = [0, iterations - EXTENSION.iterations, iterations].map(
      (k) => recordAt(trace, k).fx,
    );
    const least = EXTENSION.gain * Math.min(Math.abs(now), Math.abs(first - now));
    return spent > MAX_WORK || !(before - now > least);
  };
}
