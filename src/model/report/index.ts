export type { Plot } from './plot/plot.js';
export {
  type FitPlotOptions,
  plotConvergence,
  plotFit,
  plotMinima,
  type PlotOptions,
  plotProfile,
  type ProfilePlotOptions,
} from '../calls/plots.js';
export { readResult, type SavedResult } from '../calls/read-result.js';
