/** The public plotting calls. They check their arguments; the drawing code loads on first use. */

import { describeValue } from '../../optimizer/problem/arguments.js';
import type { IterationRecord } from '../../optimizer/problem/result.js';
import { checkOptions } from '../input/check-options.js';
import type { Param } from '../input/param.js';
import type { DataTensors, Numbers } from '../input/types.js';
import { internalsOf } from '../report/internals.js';
import type { Plot } from '../report/plot/plot.js';
import type { EstimateResult } from '../results/estimate-result.js';
import type { FitResult } from '../results/fit-result.js';
import type { Minimum } from '../results/result.js';

/** The words on a plot. They are shown as text, never read as markup. */
export interface PlotOptions {
  /** Stands above the plot. */
  title?: string;
  /** Stands under the x axis. */
  xLabel?: string;
  /** Stands beside the y axis of the top panel. */
  yLabel?: string;
}

/** The options of `plotProfile`. */
export interface ProfilePlotOptions extends PlotOptions {
  /** The probability of the interval that is marked. 0.95 by default. */
  level?: number;
}

/** The options of `plotFit`, for a fit whose data has the type `D`. */
export interface FitPlotOptions<D = Record<string, unknown>> extends PlotOptions {
  /** The column along the x axis. By default the one that the model reads, if there is just one. */
  x?: keyof DataTensors<D> & string;
  /** By default `'log'` if most of the points would crowd at the left, as those of a dilution do. */
  xScale?: 'linear' | 'log';
  /** Which of several outputs to draw, by name or position. The first by default. */
  output?: string | number;
  /** The probability of the bands. 0.95 by default. */
  level?: number;
}

/** As in `'k'` or `'w[2]'`. */
type ParameterName<S> =
  S extends Param<infer V>
    ? ParameterName<V>
    : S extends Numbers
      ? 'x' | `x[${string}`
      : unknown extends S
        ? string
        : (keyof S & string) | `${keyof S & string}[${string}`;

const LABELS = ['title', 'xLabel', 'yLabel'] as const;

/** The data, the fitted curve with its bands, and the residuals. */
export async function plotFit<S, D, Y>(
  result: FitResult<S, D, Y>,
  options: FitPlotOptions<D> = {},
): Promise<Plot> {
  const { fit } = internalsOf(result, 'plotFit');
  if (!fit) {
    throw new TypeError('plotFit was given a result with no data. Pass one of fit or fitMany.');
  }
  checkPlotOptions('plotFit', options, ['x', 'xScale', 'output', 'level']);
  const { xScale = 'linear' } = options;
  if (xScale !== 'linear' && xScale !== 'log') {
    throw new TypeError(`Option "xScale" is ${describeValue(xScale)}. Pass 'linear' or 'log'.`);
  }
  return (await import('../report/plot/index.js')).fitPlot(fit.estimate, options);
}

/** The objective and the gradient at each iteration. It takes saved results too. */
export async function plotConvergence(
  result: { readonly history: readonly IterationRecord[] },
  options: PlotOptions = {},
): Promise<Plot> {
  checkList('plotConvergence', result, 'history', 'The solve never began; its message says why.');
  checkPlotOptions('plotConvergence', options);
  return (await import('../report/plot/index.js')).convergencePlot(result.history, options);
}

/**
 * How the fit worsens as one parameter is held away from its estimate and the others are refitted.
 * It takes a fit, or the result of `minimize` with `stderr: true`.
 */
export async function plotProfile<S>(
  result: EstimateResult<S>,
  name: ParameterName<NoInfer<S>>,
  options: ProfilePlotOptions = {},
): Promise<Plot> {
  const { estimate } = internalsOf(result, 'plotProfile');
  if (!estimate) {
    throw new TypeError(
      'plotProfile was given a result with no uncertainties. ' +
        'Pass one of fit, or of minimize with stderr: true.',
    );
  }
  checkPlotOptions('plotProfile', options, ['level']);
  return (await import('../report/plot/index.js')).profilePlot(estimate, name, options);
}

/** The minima that `starts` found, and how many starts found each. It takes saved results too. */
export async function plotMinima(
  result: { readonly minima: readonly Minimum<unknown>[] },
  options: PlotOptions = {},
): Promise<Plot> {
  checkList('plotMinima', result, 'minima', 'No start converged; try plotConvergence.');
  checkPlotOptions('plotMinima', options);
  return (await import('../report/plot/index.js')).minimaPlot(result.minima, options);
}

function checkList(caller: string, result: unknown, field: string, whyEmpty: string): void {
  const list = (result as Record<string, unknown> | undefined)?.[field];
  if (!Array.isArray(list)) {
    throw new TypeError(
      `${caller} was given ${describeValue(result)}, which has no "${field}". ` +
        'Pass the awaited result of a solving call.',
    );
  }
  if (list.length === 0) throw new RangeError(`${caller} has no "${field}" to draw. ${whyEmpty}`);
}

function checkPlotOptions(
  caller: string,
  options: PlotOptions,
  others: readonly string[] = [],
): void {
  checkOptions(caller, options, [...LABELS, ...others]);
  for (const name of LABELS) {
    if (options[name] === undefined || typeof options[name] === 'string') continue;
    throw new TypeError(`Option "${name}" is ${describeValue(options[name])}. Pass a string.`);
  }
}
