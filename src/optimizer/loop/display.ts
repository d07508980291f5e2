import type { IterationRecord } from '../problem/result.js';

const WIDTHS = [5, 23, 10, 10, 10, 10, 9];

function row(cells: readonly string[]): string {
  return cells
    .map((cell, i) => cell.padStart(WIDTHS[i]))
    .join(' ')
    .trimEnd();
}

/** One line of the iteration table. The start's line comes with the heading. */
export function formatIteration(record: IterationRecord): string {
  const { iteration, fx, gradientNorm, stepNorm, radius, ratio, accepted } = record;
  const isStart = iteration === 0;
  const line = row([
    String(iteration),
    fx.toExponential(14),
    gradientNorm.toExponential(2),
    isStart ? '' : stepNorm.toExponential(2),
    radius.toExponential(2),
    isStart ? '' : ratio.toPrecision(3),
    accepted ? '' : 'rejected',
  ]);
  return isStart ? `${row(['iter', 'f', 'gradient', 'step', 'radius', 'ratio'])}\n${line}` : line;
}
