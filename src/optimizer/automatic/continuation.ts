/**
 * A convex loss whose scale is far below the residuals is nearly a kink at each point. Its curvature
 * lies in the few residuals within the scale, so steps crawl. The answer for a wider scale is a start
 * from which Newton's method needs few steps (Madsen & Nielsen 1993).
 */

import { ExactHessian } from '../curvature/exact.js';
import type { Driver } from '../loop/driver.js';
import type { OptimizeOptions } from '../loop/options.js';
import type { WiderLoss } from '../problem/objective.js';
import { isLimit } from '../problem/result.js';
import { NARROWING } from './blends.js';
import { StandInPolicy } from './stand-in-policy.js';

/** About twice the steps of a robust fit whose scale suits the noise. */
export const CRAWLING_FROM = 20;
/** A stage only prepares the next, so it ends when a step promises this share of its first promise. */
const ROUGH = 1e-3;

/** Whether most residuals are well beyond the scale. */
export function isNarrow(driver: Driver, loss: WiderLoss): boolean {
  return loss.typicalResidual(driver.expand(driver.state.x)) > NARROWING;
}

/** Solves from the scale of a typical residual down to the loss's own. The driver is then at its end. */
export function* narrowInStages(
  driver: Driver,
  loss: WiderLoss,
  given: OptimizeOptions,
): Generator<void, void> {
  const options = { hessian: new ExactHessian(), ...given };
  const here = (): Float64Array => driver.expand(driver.state.x).slice();
  const sizes = driver.state.x.map(Math.abs);
  const begin = (standIn?: WiderLoss['objective']): void =>
    driver.begin({
      from: here(),
      standIn,
      createPolicy: (run) => new StandInPolicy(run, options, sizes),
    });

  for (let factor = Infinity; ;) {
    factor = Math.min(factor / NARROWING, loss.typicalResidual(here()));
    if (!(factor > 1 && factor < Infinity)) break;
    loss.widen(factor);
    begin(loss.objective);
    for (let largest = 0; driver.advance();) {
      const { isFull, freeReduction } = driver.state.step;
      if (isFull && freeReduction < ROUGH * largest) break;
      largest = Math.max(largest, freeReduction);
      yield;
    }
    const { termination } = driver.state;
    if (termination && isLimit(termination.reason)) return;
  }
  begin();
  while (driver.advance()) yield;
}
