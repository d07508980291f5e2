import type { PlotOptions } from '../../input/options.js';
import { formatCount, formatPercent } from '../numbers.js';
import { extentOf } from './axis.js';
import { drawFigure, type Panel } from './figure.js';
import type { Abscissa, FitPicture, FittedCurve } from './fit-picture.js';
import { type Mark, yValuesOf } from './marks.js';
import type { Plot } from './plot.js';
import { fitColour, seriesOf } from './series.js';

/** More error bars than this hide the data. */
const MOST_BARS = 200;

export function drawFit(picture: FitPicture, options: PlotOptions): Plot {
  const { y, fitted, residuals, sigma, abscissa, curves, level, isLog } = picture;
  const x = abscissa.values;
  const size = y.length;

  // A dense cloud is pale, so that the curve stands out on it.
  const look = size > MOST_BARS ? { size: 3.5, opacity: 0.7 } : { size: 6 };
  const series = seriesOf(abscissa, sigma && size <= MOST_BARS ? ' ± sigma' : '');
  const dotsOf = (values: Float64Array, isLabelled: boolean): Mark[] =>
    series.map(({ pick, colour, label }) => ({
      kind: 'dots',
      x: pick(x),
      y: pick(values),
      colour,
      label: isLabelled ? label : undefined,
      ...look,
    }));
  // Later marks come first in the legend.
  const data = dotsOf(y, true).reverse();
  const shown: ArrayLike<number>[] = [y, fitted];
  if (sigma && size <= MOST_BARS) {
    const [low, high] = [-1, 1].map((side) => y.map((value, i) => value + side * sigma[i]));
    for (const { pick, colour } of series) {
      data.unshift({ kind: 'bars', x: pick(x), low: pick(low), high: pick(high), colour });
    }
    shown.push(low, high);
  }
  const bands = bandMarks(curves, abscissa, level, picture.hasOneScatter);
  const fit = curves.map(({ x, y }, k): Mark => {
    const look =
      abscissa.curves.length > 0
        ? ({ kind: 'line', size: size > 5000 ? 2.5 : undefined } as const)
        : ({ kind: 'dots', size: 3.5 } as const);
    return { ...look, x, y, colour: fitColour(abscissa, k), label: k === 0 ? 'fit' : undefined };
  });
  const {
    yLabel = picture.yName,
    title = picture.success ? `Fit of ${yLabel}` : `Did not converge: fit of ${yLabel}`,
    xLabel = abscissa.label,
  } = options;
  const main: Panel = {
    y: { label: yLabel, values: [verticalRange(shown, [...bands, ...fit])] },
    height: 270,
    // A dense cloud would hide the curve, and a curve would hide a few points.
    marks: size > MOST_BARS ? [...data, ...bands, ...fit] : [...bands, ...fit, ...data],
  };
  const below: Panel = {
    y: { label: picture.residualName },
    height: 100,
    marks: [...dotsOf(residuals, false), { kind: 'level', y: 0 }],
  };
  const label = xLabel + describeHidden(x, y, isLog);
  return drawFigure({ title, x: { label, kind: isLog ? 'log' : 'linear' }, panels: [main, below] });
}

function bandMarks(
  curves: readonly FittedCurve[],
  abscissa: Abscissa,
  level: number,
  withPrediction: boolean,
): Mark[] {
  const isCurve = abscissa.curves.length > 0 && !abscissa.isFitted;
  if (!isCurve && abscissa.values.length > MOST_BARS) return [];
  const names =
    withPrediction && isCurve ? (['prediction', 'confidence'] as const) : (['confidence'] as const);
  return names.flatMap((name) =>
    curves
      .map((curve, k) => ({ curve, colour: fitColour(abscissa, k) }))
      .filter(({ curve }) => curve[name].low.some(Number.isFinite))
      .map(({ curve, colour }, k): Mark => ({
        kind: isCurve ? 'band' : 'bars',
        x: curve.x,
        ...curve[name],
        colour,
        opacity: isCurve ? (name === 'confidence' ? 0.35 : 0.15) : 1,
        label:
          k === 0 ? `${formatPercent(level)} ${name} ${isCurve ? 'band' : 'interval'}` : undefined,
      })),
  );
}

/** Takes in the model as well, but a pole or a huge band must not flatten the data. */
function verticalRange(data: readonly ArrayLike<number>[], model: readonly Mark[]): number[] {
  const [low, high] = extentOf(...data);
  const [least, most] = extentOf([low, high], ...model.flatMap(yValuesOf));
  const room = (high - low) / 2 || Infinity;
  return [Math.max(least, low - room), Math.min(most, high + room)];
}

/** A dose of 0 has no place on a log axis, and the reader should know that it is left out. */
function describeHidden(x: Float64Array, y: Float64Array, isLog: boolean): string {
  const isOff = (value: number): boolean => !Number.isFinite(value) || (isLog && value <= 0);
  const hidden = x.reduce(
    (count, value, i) => count + Number(isOff(value) && !Number.isNaN(y[i])),
    0,
  );
  return hidden > 0 ? ` (${formatCount(hidden, 'point')} off this scale)` : '';
}
