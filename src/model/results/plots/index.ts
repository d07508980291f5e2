/** Gathers what each plot shows, and has it drawn. All of this loads on first use. */

import type { IterationRecord } from '../../../optimizer/problem/result.js';
import { convergencePlot } from '../../report/plot/convergence.js';
import { minimaPlot } from '../../report/plot/minima.js';
import type { Plot } from '../../report/plot/plot.js';
import type { Estimate } from '../../statistics/estimate.js';
import { FitEstimate } from '../../statistics/fit-estimate.js';
import { fitPlot } from './fit.js';

export { convergencePlot, fitPlot, minimaPlot };
export { profilePlot } from './profile.js';

const MOST_OUTPUTS = 4;

interface Plotted {
  readonly estimate?: Estimate;
  readonly minima: readonly { readonly fx: number; readonly count: number }[];
  readonly history: readonly IterationRecord[];
}

/** The plots that a notebook shows under a result's report. */
export async function overview({ estimate, minima, history }: Plotted): Promise<Plot[]> {
  const plots: Plot[] = [];
  if (estimate instanceof FitEstimate && estimate.points > 0) {
    const outputs = Math.min(MOST_OUTPUTS, estimate.problem.targets.length);
    for (let output = 0; output < outputs; output++)
      plots.push(await fitPlot(estimate, { output }));
  }
  if (minima.length > 1) plots.push(minimaPlot(minima, {}));
  if (history.length > 1) plots.push(convergencePlot(history, {}));
  return plots;
}
