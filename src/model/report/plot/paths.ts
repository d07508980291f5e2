/** SVG path data from pixel coordinates. Its size is bounded by the pixels, not by the points. */

import { area, line } from 'd3-shape';

type Pixels = ArrayLike<number>;
type Vertex = [x: number, y: number];

/** Up to this many points are each drawn where they are. */
const MOST_EXACT_POINTS = 1500;
/** Beyond that, points are merged on a grid of this many pixels, about the size of a dot. */
const CELL = 2;
/** How far a drawn curve may stray, in pixels. It makes a typical plot ten times smaller. */
const TOLERANCE = 0.1;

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

/** Drops the points that lie on the chord between their neighbours (Douglas & Peucker 1973). */
function straighten(indices: readonly number[], x: Pixels, ...curves: Pixels[]): number[] {
  const between = (from: number, to: number): number[] => {
    const [a, b] = [indices[from], indices[to]];
    let [worst, most] = [-1, TOLERANCE];
    for (let k = from + 1; k < to; k++) {
      const i = indices[k];
      const share = (x[i] - x[a]) / (x[b] - x[a]);
      for (const y of curves) {
        const error = Math.abs(y[a] + share * (y[b] - y[a]) - y[i]);
        // A gap in the curve has no chord, so the points around it stay.
        if (Number.isNaN(error)) [worst, most] = [(from + to) >> 1, Infinity];
        else if (error > most) [worst, most] = [k, error];
      }
    }
    return worst < 0 ? [] : [...between(from, worst), indices[worst], ...between(worst, to)];
  };
  const last = indices.length - 1;
  return last < 2 ? [...indices] : [indices[0], ...between(0, last), indices[last]];
}

/** Ends a curve where it leaves the panel. Along the frame, it would read as a plateau. */
function clip(points: readonly Vertex[], top: number, bottom: number): Vertex[] {
  return points.flatMap(([x, y], k) => {
    const [fromX, fromY] = points[k - 1] ?? [x, y];
    const crossings = (y > fromY ? [top, bottom] : [bottom, top])
      .filter((edge) => (edge - fromY) * (edge - y) < 0)
      .map((edge): Vertex => [fromX + ((x - fromX) * (edge - fromY)) / (y - fromY), edge]);
    return [...crossings, [x, y >= top && y <= bottom ? y : NaN]];
  });
}

/** A curve through the points in order of `x`, with a gap at NaN. It keeps each peak's height. */
export function linePath(x: Pixels, y: Pixels, top: number, bottom: number): string {
  const kept = thin(x, (indices) => [extreme(indices, y, -1), extreme(indices, y, 1)]);
  const points = straighten(kept, x, y).map((i): Vertex => [x[i], y[i]]);
  const draw = line()
    .defined(([, y]) => !Number.isNaN(y))
    .digits(1);
  return draw(clip(points, top, bottom)) ?? '';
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
  return draw(straighten(kept, x, top, bottom)) ?? '';
}
