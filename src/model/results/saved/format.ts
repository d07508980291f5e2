/**
 * The saved form of a result, which docs/reports.md describes. Files outlive releases: a field may
 * be added, but any other change needs a new version, and a reader for the old one.
 */

export const FORMAT = 'trustfit-result';
export const VERSION = 1;

/** JSON has no words for these, so they are saved as text. */
export const NON_FINITE: readonly string[] = ['Infinity', '-Infinity', 'NaN'];
