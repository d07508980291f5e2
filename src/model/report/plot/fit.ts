import { describeValue } from '../../../optimizer/problem/arguments.js';
import type { FitPlotOptions } from '../../calls/plots.js';
import type { FitProblem } from '../../problem/fit-problem.js';
import type { FitEstimate } from '../../statistics/fit-estimate.js';
import { DEFAULT_LEVEL } from '../../statistics/intervals.js';
import { formatCount, formatPercent } from '../numbers.js';
import { type Abscissa, chooseAbscissa } from './abscissa.js';
import { extentOf } from './axis.js';
import { drawFigure, type Panel } from './figure.js';
import { type FittedCurve, fittedCurves } from './fitted-curves.js';
import { type Mark, yValuesOf } from './marks.js';
import type { Plot } from './plot.js';
import { fitColour, seriesOf } from './series.js';

/** More error bars than this hide the data. */
const MOST_BARS = 200;

export async function fitPlot<D>(estimate: FitEstimate, options: FitPlotOptions<D>): Promise<Plot> {
  const { problem, solution, points } = estimate;
  if (points === 0) throw new RangeError(`There is no fit to draw. ${solution.message}`);
  const { level = DEFAULT_LEVEL } = options;
  const output = outputIndex(problem, options.output ?? 0);
  const { name, noise, size } = problem.targets[output];
  const y = estimate.observations()[output];
  const residuals = estimate.residuals()[output];
  const sigma = noise?.deviations(size);
  const fitted = y.map((value, i) => value - residuals[i]);
  const abscissa = chooseAbscissa(problem, output, fitted, options.x);
  const x = abscissa.values;
  const isLog = options.xScale ? options.xScale === 'log' : isCrowdedAtLeft(x);
  const curves = await fittedCurves({ estimate, output, abscissa, fitted, level, isLog });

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
  // With a sigma for each point, the scatter of a new one is not known.
  const bands = bandMarks(curves, abscissa, level, sigma === undefined);
  const fit = curves.map(({ x, y }, k): Mark => {
    const look =
      abscissa.curves.length > 0
        ? ({ kind: 'line', size: size > 5000 ? 2.5 : undefined } as const)
        : ({ kind: 'dots', size: 3.5 } as const);
    return { ...look, x, y, colour: fitColour(abscissa, k), label: k === 0 ? 'fit' : undefined };
  });
  const yName = name || (problem.targets.length > 1 ? `y[${output}]` : 'y');
  const {
    yLabel = yName,
    title = solution.success ? `Fit of ${yLabel}` : `Did not converge: fit of ${yLabel}`,
    xLabel = abscissa.label,
  } = options;
  const main: Panel = {
    y: { label: yLabel, values: [verticalRange(shown, [...bands, ...fit])] },
    height: 270,
    // A dense cloud would hide the curve, and a curve would hide a few points.
    marks: size > MOST_BARS ? [...data, ...bands, ...fit] : [...bands, ...fit, ...data],
  };
  const scaled = sigma ? residuals.map((value, i) => value / sigma[i]) : residuals;
  const below: Panel = {
    y: { label: sigma ? 'residual / sigma' : 'residual' },
    height: 100,
    marks: [...dotsOf(scaled, false), { kind: 'level', y: 0 }],
  };
  const label = xLabel + describeHidden(x, y, isLog);
  return drawFigure({ title, x: { label, kind: isLog ? 'log' : 'linear' }, panels: [main, below] });
}

function outputIndex({ targets }: FitProblem, output: string | number): number {
  const index = targets.findIndex(
    ({ name }, k) => output === k || (name !== '' && output === name),
  );
  if (index >= 0) return index;
  const choices = targets.map(({ name }, k) => describeValue(name || k)).join(', ');
  throw new RangeError(`Option "output" is ${describeValue(output)}. Choose from: ${choices}.`);
}

/** Whether half of the points lie in the first twentieth of a linear axis, and all are positive. */
function isCrowdedAtLeft(x: Float64Array): boolean {
  const [low, high] = extentOf(x);
  if (!(low > 0 && high > 100 * low)) return false;
  return 2 * x.reduce((count, value) => count + Number(value < high / 20), 0) >= x.length;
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
