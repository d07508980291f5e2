import type { PlotOptions } from '../../input/options.js';
import { formatCount } from '../numbers.js';
import { extentOf, kindFor } from './axis.js';
import { drawFigure } from './figure.js';
import { BLUE, type Mark, ORANGE } from './marks.js';
import type { Plot } from './plot.js';

/** A dot for each start that converged, in order of value, so that each minimum is a plateau. */
export function minimaPlot(
  minima: readonly { fx: number; count: number }[],
  options: PlotOptions,
): Plot {
  const y = minima.flatMap(({ fx, count }) => new Array<number>(count).fill(fx));
  const x = y.map((_, i) => i + 1);
  const {
    title = `Minima: ${minima.length} distinct, from ${formatCount(y.length, 'converged start')}`,
    xLabel = 'start, sorted by the objective it reached',
    yLabel = 'objective',
  } = options;
  const size = y.length > 80 ? 4 : 7;
  const lowest = minima[0].count;
  const dots = (from: number, to: number, colour: string, label: string): Mark[] =>
    from < to
      ? [{ kind: 'dots', x: x.slice(from, to), y: y.slice(from, to), size, colour, label }]
      : [];

  let before = 0;
  // A count needs a plateau as wide as its text.
  const plateaus = minima
    .map(({ fx, count }) => ({ fx, count, middle: (before += count) - (count - 1) / 2 }))
    .filter(({ count }) => count > 1 && count >= y.length / 20);
  const counts: Mark = {
    kind: 'labels',
    x: plateaus.map(({ middle }) => middle),
    y: plateaus.map(({ fx }) => fx),
    texts: plateaus.map(({ count }) => `×${count}`),
  };
  const kind = kindFor(y);
  const [low, high] = extentOf(y);
  const headroom = kind === 'log' ? high * (high / low) ** 0.08 : high + 0.08 * (high - low);
  const marks: Mark[] = [
    { kind: 'line', x, y, opacity: 0.35, size: 1 },
    ...dots(lowest, y.length, BLUE, 'other minima'),
    ...dots(0, lowest, ORANGE, `lowest minimum (${formatCount(lowest, 'start')})`),
    counts,
  ];
  return drawFigure(
    {
      title,
      x: { label: xLabel, kind: 'integer' },
      panels: [{ y: { label: yLabel, kind, values: [[low, headroom]] }, height: 240, marks }],
    },
    options,
  );
}
