/** Numbers as a reader wants them. Nothing here depends on the locale. */

/** What a solve can be trusted to get right. */
const MOST_DIGITS = 10;
const FLOAT_DIGITS = 15;
/** Standard errors are themselves uncertain, so papers quote two digits of them. */
const ERROR_DIGITS = 2;

/** The power of ten of the first digit, after rounding to `digits`. */
function exponentOf(value: number, digits: number): number {
  return Number(value.toExponential(digits - 1).split('e')[1]);
}

/** Exactly `digits` significant digits, trailing zeros included. */
function toDigits(value: number, digits: number): string {
  const exponent = exponentOf(value, digits);
  if (exponent < -4 || exponent >= Math.max(6, digits)) {
    return value.toExponential(digits - 1).replace('e+', 'e');
  }
  return Number(value.toPrecision(digits)).toFixed(Math.max(0, digits - 1 - exponent));
}

/** At most `digits` significant digits. */
export function formatNumber(value: number, digits = MOST_DIGITS): string {
  if (!Number.isFinite(value)) return String(value);
  return toDigits(value, digits).replace(/(?:\.0*|(\.\d*?[1-9])0*)(?=e|$)/, '$1');
}

/** A value and its standard error, both rounded at the error's second digit. */
export function formatEstimate(value: number, error: number): [value: string, error: string] {
  if (!Number.isFinite(value) || !(error > 1e-300 && error < Infinity)) {
    return [formatNumber(value), formatNumber(error)];
  }
  const errorText = toDigits(error, ERROR_DIGITS);
  const lastPlace = exponentOf(error, ERROR_DIGITS) - ERROR_DIGITS + 1;
  const digits = exponentOf(value, 17) - lastPlace + 1;
  // An exact fit's errors are rounding noise, finer than the value is known.
  if (value !== 0 && digits > FLOAT_DIGITS) return [formatNumber(value, FLOAT_DIGITS), errorText];
  const rounded = Number(`${Math.round(value / Number(`1e${lastPlace}`))}e${lastPlace}`);
  if (rounded === 0) {
    return [errorText.includes('e') ? '0' : (0).toFixed(Math.max(0, -lastPlace)), errorText];
  }
  // Counted again, because rounding 9.996 up to 10.00 adds a digit in front.
  return [toDigits(rounded, exponentOf(rounded, FLOAT_DIGITS) - lastPlace + 1), errorText];
}

/** "1 iteration", "12,000 points". */
export function formatCount(count: number, singular: string, plural = `${singular}s`): string {
  const grouped = String(count).replace(/\B(?=(\d{3})+$)/g, ',');
  return `${grouped} ${count === 1 ? singular : plural}`;
}

/** A probability, as in "95%" or "68.27%". */
export function formatPercent(probability: number): string {
  return `${formatNumber(100 * probability, 8)}%`;
}
