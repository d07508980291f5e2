/**
 * The series of the special functions, lowest power first. The first three interpolate at Chebyshev
 * nodes in t = (x − CENTRE) / (x + CENTRE), and scripts/special-series.py prints them. Each function's
 * zeros are divided out, so that its relative error stays small beside them.
 */

/** This t takes the singularities at 0 and ∞ equally far from [1, 8]. It suits [0, ∞) for erfcx too. */
export const CENTRE = 3;

/** lgamma(x) (x + CENTRE) / ((x − 1)(x − 2)) on [1, 8]. */
export const LGAMMA_SERIES = [
  2.0794415416798357, -0.025414301666282675, 0.7099243046697877, -0.033178588692224543,
  0.4390476862539809, -0.033566449897843055, 0.3212749530545205, -0.03160118878049304,
  0.2543498821948761, -0.029054573345887215, 0.21082173103927718, -0.026539731094234315,
  0.18015428848540377, -0.02455664721058934, 0.1570063573762327, -0.019709372552943385,
  0.14226649999524377, -0.03891032158963323, 0.10868961279633883, 0.06667331518841695,
  0.18551916247711625, -0.27649649073974314, -0.0847135656411232, 0.43973666120436694,
  0.35929276858459275, -0.38150774971888957,
];
/** digamma(x) (x + CENTRE) / (x − root) on [1, 8]. */
export const DIGAMMA_SERIES = [
  3.599078069969771, -1.1961612410666345, 1.8917235941023887, -1.1832148336098076,
  1.6162136780544503, -1.2142866288202083, 1.5255952872002043, -1.2443407742289967,
  1.4848164502663832, -1.267084326905165, 1.4618630376192536, -1.2836604431495722,
  1.4468204201217276, -1.294422538750494, 1.4368350322524035, -1.321326318508935,
  1.4201420855649252, -1.1662235105011556, 1.4860010575275853, -2.2209705438743947,
  1.044793608027561, 2.5267035641269753, 2.8752036339017066, -12.153578038186076,
  -2.219873192791358, 17.056343968682523, 6.132836969199979, -16.347291762697203,
];
/** −(x + CENTRE) erfcx″(x) / erfcx′(x) on [0, ∞). */
export const ERFCX_SERIES = [
  3.505693048133555, -1.999473471326543, 0.30788839565070486, 0.415293256718959,
  -0.23158692562970287, -0.08718679452071766, 0.11050040415211058, 0.012224102963552986,
  -0.04804509439225562, 0.002543768293508254, 0.0200553025540909, -0.0035689951274535396,
  -0.008156041501634034, 0.002303559750794527, 0.003244855280144322, -0.001214489119007921,
  -0.001261590355588303, 0.0005794831986528108, 0.0004767227419677511, -0.00025940248390984285,
  -0.00017298610482034265, 0.00010999619953076102, 5.879150918769519e-5, -4.343894640810121e-5,
  -1.7819802119738624e-5, 1.5151574495905046e-5, 4.415411072174844e-6, -4.240817796224383e-6,
  -7.698438531604749e-7, 8.155619137180566e-7, 6.855541513418041e-8, -7.827784577265182e-8,
];
/** The positive root of digamma, and what rounding takes from it. */
export const DIGAMMA_ROOT = [1.4616321449683622, 9.549995429965697e-17];

/** B₂, B₄, …, B₂₀, as fractions. */
export const BERNOULLI = [
  [1, 6],
  [-1, 30],
  [1, 42],
  [-1, 30],
  [5, 66],
  [-691, 2730],
  [7, 6],
  [-3617, 510],
  [43867, 798],
  [-174611, 330],
];

/** From here, eight terms of Stirling's series leave less than one rounding error. */
export const STIRLING_FROM = 8;
const stirling = (divisor: (m: number) => number): number[] =>
  BERNOULLI.slice(0, 8).map(([top, bottom], k) => top / (bottom * divisor(2 * k + 2)));
/** In powers of 1 / x² (DLMF 5.11.1 and 5.11.2). */
export const LGAMMA_TAIL = stirling((m) => m * (m - 1));
export const DIGAMMA_TAIL = stirling((m) => m);
/** log √(2π) − ½. */
export const STIRLING_CONSTANT = 0.4189385332046727;

export function horner(coefficients: readonly number[], x: number): number {
  let total = 0;
  for (let k = coefficients.length - 1; k >= 0; k--) total = total * x + coefficients[k];
  return total;
}

/** The factorial of any higher order overflows. */
const HIGHEST_ORDER = 170;

/** Whether `n` can be the order of a derivative. */
export function isOrder(n: number): boolean {
  return Number.isInteger(n) && n >= 0 && n <= HIGHEST_ORDER;
}
