import type { Interval } from '../input/types.js';
import type { Estimate } from './estimate.js';
import { Profile } from './profile.js';
import { criticalValue } from './quantile.js';

/** The options of `confidenceIntervals`. */
export interface IntervalOptions {
  /** The probability that an interval covers the truth. 0.95 by default. */
  level?: number;
  /**
   * `'wald'`, the default, is a multiple of the standard error either way. `'profile'` refits the
   * other parameters, so it follows a nonlinear model and keeps within the bounds.
   */
  method?: 'wald' | 'profile';
}

export const DEFAULT_LEVEL = 0.95;

/** One interval for each parameter, by index and in natural units. */
export async function confidenceIntervals(
  estimate: Estimate,
  { level = DEFAULT_LEVEL, method = 'wald' }: IntervalOptions,
): Promise<Interval[]> {
  const { uncertainty } = estimate;
  const { parameters } = estimate.problem;
  const { x } = estimate.solution;
  const critical = await criticalValue(level, uncertainty.noise.dof);
  const intervals = Array.from(parameters.valuesAt(x), (value): Interval => [value, value]);
  for (const variable of x.keys()) {
    const profile = method === 'profile' ? new Profile(estimate, variable) : undefined;
    const limit = (side: -1 | 1): number =>
      parameters.valueAt(
        variable,
        profile
          ? profile.limit(side, critical)
          : x[variable] + side * critical * uncertainty.deviation(variable),
      );
    intervals[parameters.indexOf(variable)] = [limit(-1), limit(1)];
  }
  return intervals;
}
