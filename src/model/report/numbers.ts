/** Numbers as a reader wants them. Nothing here depends on the locale. */

/** What a solve can be trusted to get right. */
const MOST_DIGITS = 10;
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
  if (!Number.isFinite(value) || !(error > 0 && error < Infinity)) {
    return [formatNumber(value), formatNumber(error)];
  }
  const errorText = toDigits(error, ERROR_DIGITS);
  const lastPlace = exponentOf(error, ERROR_DIGITS) - ERROR_DIGITS + 1;
  if (Math.abs(value) < 10 ** lastPlace) {
    const unit = Number(`${Math.sign(value) || 1}e${lastPlace}`);
    return [value / unit >= 0.5 ? toDigits(unit, 1) : '0', errorText];
  }
  const digits = exponentOf(value, 17) - lastPlace + 1;
  if (digits > MOST_DIGITS + 5) return [formatNumber(value, MOST_DIGITS + 5), errorText];
  // Rounding 9.996 up to 10.00 adds a digit in front.
  const carried = exponentOf(value, Math.max(digits, 1)) - lastPlace + 1;
  const rounded = Number(value.toPrecision(Math.max(digits, 1)));
  return [toDigits(rounded, carried), errorText];
}

/** "1 iteration", "12,000 points". */
export function formatCount(count: number, singular: string, plural = `${singular}s`): string {
  const grouped = String(count).replace(/\B(?=(\d{3})+$)/g, ',');
  return `${grouped} ${count === 1 ? singular : plural}`;
}
