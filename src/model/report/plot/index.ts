/** Everything that draws, as one module that loads on first use. */

import type { Internals } from '../internals.js';
import { convergencePlot } from './convergence.js';
import { fitPlot } from './fit.js';
import { minimaPlot } from './minima.js';
import type { Plot } from './plot.js';

export { profilePlot } from './profile.js';
export { convergencePlot, fitPlot, minimaPlot };

const MOST_OUTPUTS = 4;

/** The plots that a notebook shows under a result's report. */
export async function overview({ result, fit }: Internals): Promise<Plot[]> {
  const plots: Plot[] = [];
  if (fit && fit.estimate.points > 0) {
    const outputs = Math.min(MOST_OUTPUTS, fit.estimate.problem.targets.length);
    for (let output = 0; output < outputs; output++)
      plots.push(await fitPlot(fit.estimate, { output }));
  }
  if (result.minima.length > 1) plots.push(minimaPlot(result.minima, {}));
  if (result.history.length > 1) plots.push(convergencePlot(result.history, {}));
  return plots;
}
