import type { PlotOptions } from '../../input/options.js';
import { formatNumber, formatPercent } from '../numbers.js';
import { kindFor } from './axis.js';
import { drawFigure } from './figure.js';
import { BLUE, type Mark, ORANGE } from './marks.js';
import type { Plot } from './plot.js';

/** How far the curve goes, as a multiple of the distance to the interval's end. */
export const OVERSHOOT = 1.35;

interface ProfilePicture {
  readonly name: string;
  readonly x: number[];
  /** The rise in −2 log-likelihood at each `x`, and the one that the standard error implies. */
  readonly rises: number[];
  readonly quadratic?: number[];
  readonly interval: number[];
  /** The ends of the interval that are in view. */
  readonly marked: number[];
  readonly critical: number;
  readonly level: number;
  readonly isLog: boolean;
}

export function drawProfile(picture: ProfilePicture, labels: PlotOptions): Plot {
  const { name, x, rises, quadratic: y, critical, isLog } = picture;
  const marks = picture.marked.map((x): Mark => ({ kind: 'marker', x, colour: ORANGE }));
  if (y)
    marks.push({ kind: 'line', x, y, size: 1, opacity: 0.6, label: 'from the standard error' });
  const label = `${formatPercent(picture.level)}: ${describeInterval(picture.interval)}`;
  marks.push(
    { kind: 'level', y: critical ** 2, colour: ORANGE, label },
    { kind: 'line', x, y: rises, colour: BLUE, size: 2.25, label: 'profile' },
  );
  const {
    title = `Profile of ${name}`,
    xLabel = name,
    yLabel = 'rise in −2 log-likelihood',
  } = labels;
  const values = [[0, (OVERSHOOT * critical) ** 2]];
  return drawFigure(
    {
      title,
      x: { label: xLabel, kind: isLog ? kindFor(x) : 'linear' },
      panels: [{ y: { label: yLabel, values }, height: 240, marks }],
    },
    labels,
  );
}

/** With enough digits that three of them belong to the width. */
function describeInterval([low, high]: number[]): string {
  const shared = Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low));
  const digits = Math.min(15, 3 + Math.max(0, Math.round(shared) || 0));
  return `${formatNumber(low, digits)} to ${formatNumber(high, digits)}`;
}
