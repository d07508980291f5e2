import type { IterationRecord } from '../../../optimizer/problem/result.js';
import type { PlotOptions } from '../../input/options.js';
import { kindFor } from './axis.js';
import { drawFigure } from './figure.js';
import { BLUE, type Mark, ORANGE } from './marks.js';
import type { Plot } from './plot.js';

export function convergencePlot(
  history: readonly IterationRecord[],
  { title = 'Convergence', xLabel = 'iteration', yLabel = 'objective', ...extent }: PlotOptions,
): Plot {
  if (!history.some(({ fx }) => Number.isFinite(fx))) {
    throw new RangeError(
      "There is no convergence to draw: the objective was never finite. The result's message says why.",
    );
  }
  const endsAtZero = history[history.length - 1].gradientNorm === 0;
  const note = endsAtZero ? ' (the last gradient is 0, off its log scale)' : '';
  const size = history.length > 100 ? 3 : 6;
  const marksOf = (field: 'fx' | 'gradientNorm', withLegend: boolean): Mark[] => {
    const points = (records: readonly IterationRecord[]): { x: number[]; y: number[] } => ({
      x: records.map(({ iteration }) => iteration),
      y: records.map((record) => record[field]),
    });
    const rejected = history.filter(({ accepted, iteration }) => !accepted && iteration > 0);
    const accepted = history.filter(({ accepted, iteration }) => accepted || iteration === 0);
    const label = (text: string): string | undefined =>
      withLegend && rejected.length > 0 ? text : undefined;
    return [
      { kind: 'line', ...points(history), colour: BLUE },
      { kind: 'dots', ...points(rejected), colour: ORANGE, size, label: label('rejected step') },
      { kind: 'dots', ...points(accepted), colour: BLUE, size, label: label('accepted step') },
    ];
  };
  return drawFigure(
    {
      title,
      x: { label: xLabel + note, kind: 'integer' },
      panels: [
        {
          y: { label: yLabel, kind: kindFor(history.map(({ fx }) => fx)) },
          height: 150,
          marks: marksOf('fx', true),
        },
        {
          y: { label: 'largest gradient', kind: 'log' },
          height: 130,
          marks: marksOf('gradientNorm', false),
        },
      ],
    },
    extent,
  );
}
