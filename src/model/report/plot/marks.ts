/** What a panel can hold, and how each thing is drawn. */

import { type TagAttributes, element, type Markup } from '../markup.js';
import { bandPath, barsPath, dotsPath, linePath } from './paths.js';

/** Each has a contrast above 3:1 on white and on near-black, and they differ without red-green. */
export const BLUE = '#2f86d6';
export const ORANGE = '#d9690a';

type Coordinates = ArrayLike<number>;

type Geometry =
  | { readonly kind: 'dots' | 'line'; readonly x: Coordinates; readonly y: Coordinates }
  | {
      readonly kind: 'band' | 'bars';
      readonly x: Coordinates;
      readonly low: Coordinates;
      readonly high: Coordinates;
    }
  /** A dashed line across the panel, or up it. */
  | { readonly kind: 'level'; readonly y: number }
  | { readonly kind: 'marker'; readonly x: number }
  | {
      readonly kind: 'labels';
      readonly x: Coordinates;
      readonly y: Coordinates;
      readonly texts: readonly string[];
    };

export type Mark = Geometry & {
  /** The colour of the text by default. */
  readonly colour?: string;
  readonly opacity?: number;
  /** The diameter of dots, or the width of a line. */
  readonly size?: number;
  readonly isDashed?: boolean;
  /** Its entry in the legend, if it has one. */
  readonly label?: string;
};

/** A rectangle of pixels, and the way from values into it. */
export interface Frame {
  readonly left: number;
  readonly right: number;
  readonly top: number;
  readonly bottom: number;
  readonly x: (value: number) => number;
  readonly y: (value: number) => number;
}

export function xValuesOf(mark: Mark): Coordinates[] {
  if (mark.kind === 'level') return [];
  return [mark.kind === 'marker' ? [mark.x] : mark.x];
}

export function yValuesOf(mark: Mark): Coordinates[] {
  if (mark.kind === 'marker') return [];
  if (mark.kind === 'level') return [[mark.y]];
  return 'y' in mark ? [mark.y] : [mark.low, mark.high];
}

export function drawMark(mark: Mark, frame: Frame): Markup {
  if (mark.kind !== 'labels') return element('path', { d: pathOf(mark, frame), ...paintOf(mark) });
  const texts = mark.texts.map((text, i) => {
    const [x, y] = [frame.x(mark.x[i]), frame.y(mark.y[i]) - 9].map(Math.round);
    return !Number.isNaN(x + y) && element('text', { x, y }, text);
  });
  return element('g', { 'text-anchor': 'middle' }, texts);
}

/** A mark's sample for the legend, 18 pixels wide from `x`. */
export function drawSwatch(mark: Mark, x: number, y: number): Markup {
  const shapes: Partial<Record<Mark['kind'], string>> = {
    dots: `M${x + 12} ${y}v0`,
    band: `M${x} ${y - 5}h18v10h-18z`,
    bars: `M${x + 12} ${y - 6}v12`,
    marker: `M${x + 12} ${y - 7}v14`,
  };
  return element('path', { d: shapes[mark.kind] ?? `M${x} ${y}h18`, ...paintOf(mark) });
}

function pathOf(mark: Exclude<Mark, { kind: 'labels' }>, frame: Frame): string {
  const xs = (values: Coordinates): Float64Array => toPixels(values, frame.x);
  // Bands and bars that go off the scale end at the frame.
  const ys = (values: Coordinates): Float64Array =>
    toPixels(values, (value) => Math.max(frame.top, Math.min(frame.bottom, frame.y(value))));
  // A log scale has no place for a lower end of 0, which is below the frame.
  const lows = (values: Coordinates): Float64Array =>
    ys(values).map((pixel, i) => (Number.isNaN(pixel) && values[i] <= 0 ? frame.bottom : pixel));
  switch (mark.kind) {
    case 'dots':
      return dotsPath(xs(mark.x), ys(mark.y));
    case 'line':
      return linePath(xs(mark.x), toPixels(mark.y, frame.y), frame.top, frame.bottom);
    case 'band':
      return bandPath(xs(mark.x), ys(mark.high), lows(mark.low));
    case 'bars':
      return barsPath(xs(mark.x), lows(mark.low), ys(mark.high));
    case 'level':
      return `M${frame.left} ${ys([mark.y])[0].toFixed(1)}H${frame.right}`;
    case 'marker':
      return barsPath(xs([mark.x]), [frame.top], [frame.bottom]);
  }
}

function toPixels(values: Coordinates, scale: (value: number) => number): Float64Array {
  const pixels = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) pixels[i] = scale(values[i]);
  return pixels;
}

function paintOf({ kind, colour = 'currentColor', opacity, size, isDashed }: Mark): TagAttributes {
  if (kind === 'band') return { fill: colour, opacity };
  const stroke = { fill: 'none', stroke: colour, opacity };
  if (kind === 'dots') return { ...stroke, 'stroke-width': size ?? 5, 'stroke-linecap': 'round' };
  if (kind === 'line') {
    const dashes = isDashed ? '6 3' : undefined;
    return {
      ...stroke,
      'stroke-width': size ?? 1.75,
      'stroke-linejoin': 'round',
      'stroke-dasharray': dashes,
    };
  }
  return kind === 'bars' ? stroke : { ...stroke, 'stroke-dasharray': '4 3' };
}
