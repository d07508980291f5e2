/**
 * The saved form of a result, which docs/reports.md describes. Files outlive releases: a field may
 * be added, but any other change needs a new version, and a reader for the old one.
 */

export const FORMAT = 'trustfit-result';
export const VERSION = 1;

/** JSON has no words for these, so they are saved as text. */
export const NON_FINITE: readonly string[] = ['Infinity', '-Infinity', 'NaN'];

/** The fields of a result that are saved. Every result has the first group. */
export const COMMON = [
  'x',
  'fx',
  'success',
  'terminationReason',
  'message',
  'warnings',
  'iterations',
  'evaluations',
  'method',
  'gradient',
  'activeBounds',
  'omitted',
  'minima',
  'history',
] as const;
export const CONSTRAINTS = ['multipliers', 'constraintViolation'] as const;
export const ERRORS = ['stderr', 'status'] as const;
export const MATRICES = ['parameterNames', 'covariance', 'correlation'] as const;
export const STATISTICS = [
  'rss',
  'points',
  'dof',
  'chiSquare',
  'deviance',
  'reducedChiSquare',
  'rSquared',
  'aic',
  'bic',
] as const;
