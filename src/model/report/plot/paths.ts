/** SVG path data from pixel coordinates. Its size is bounded by the pixels, not by the points. */

import { area, line } from 'd3-shape';

type Pixels = ArrayLike<number>;

/** Up to this many points are each drawn where they are. */
export const MOST_EXACT_POINTS = 1500;
/** Beyond that, points are merged on a grid of this many pixels, about the size of a dot. */
const CELL = 2;

const round = (pixel: number): number => Math.round(pixel * 10) / 10;

/** Dots, as strokes of no length that take their size from a round line cap. */
export function dotsPath(x: Pixels, y: Pixels): string {
  if (x.length > MOST_EXACT_POINTS) return mergedDotsPath(x, y);
  return barsPath(x, y, y);
}

/** Every cell that holds a point is drawn, so a lone outlier among millions stays in view. */
function mergedDotsPath(x: Pixels, y: Pixels): string {
  const columns: boolean[][] = [];
  for (let i = 0; i < x.length; i++) {
    if (x[i] >= 0 && y[i] >= 0) {
      (columns[Math.round(x[i] / CELL)] ??= [])[Math.round(y[i] / CELL)] = true;
    }
  }
  let path = '';
  columns.forEach((cells, column) => {
    for (let row = 0; row < cells.length; row++) {
      if (!cells[row]) continue;
      const first = row;
      // Round caps close a gap of one cell anyway.
      while (cells[row + 1] || cells[row + 2]) row++;
      path += `M${column * CELL} ${first * CELL}v${(row - first) * CELL}`;
    }
  });
  return path;
}

/** A vertical stroke at each `x`. */
export function barsPath(x: Pixels, from: Pixels, to: Pixels): string {
  let path = '';
  for (let i = 0; i < x.length; i++) {
    if (Number.isNaN(x[i] + from[i] + to[i])) continue;
    path += `M${round(x[i])} ${round(from[i])}V${round(to[i])}`;
  }
  return path;
}

/** The indices in each pixel column, left to right, reduced to those of `pick`. */
function thin(x: Pixels, pick: (indices: readonly number[]) => number[]): number[] {
  const columns: number[][] = [];
  for (let i = 0; i < x.length; i++) if (x[i] >= 0) (columns[Math.floor(x[i])] ??= []).push(i);
  return columns.flatMap((indices) => [...new Set(pick(indices))].sort((a, b) => x[a] - x[b]));
}

function extreme(indices: readonly number[], values: Pixels, sign: 1 | -1): number {
  return indices.reduce((best, i) =>
    sign * values[i] > sign * values[best] || Number.isNaN(values[best]) ? i : best,
  );
}

/** A curve through the points in order of `x`, with a gap at NaN. It keeps each peak's height. */
export function linePath(x: Pixels, y: Pixels): string {
  const kept = thin(x, (indices) => [extreme(indices, y, -1), extreme(indices, y, 1)]);
  const draw = line<number>()
    .x((i) => x[i])
    .y((i) => y[i])
    .defined((i) => !Number.isNaN(y[i]))
    .digits(1);
  return draw(kept) ?? '';
}

/** The region between two curves. Pixels count downwards, so `top` is the smaller. */
export function bandPath(x: Pixels, top: Pixels, bottom: Pixels): string {
  const kept = thin(x, (indices) => [extreme(indices, top, -1), extreme(indices, bottom, 1)]);
  const draw = area<number>()
    .x((i) => x[i])
    .y0((i) => bottom[i])
    .y1((i) => top[i])
    .defined((i) => !Number.isNaN(top[i] + bottom[i]))
    .digits(1);
  return draw(kept) ?? '';
}
