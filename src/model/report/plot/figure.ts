/** Lays out panels, one above another on a shared x axis, with their axes and a legend. */

import { type Content, element, type Markup } from '../markup.js';
import { type Axis, type AxisSpec, createAxis } from './axis.js';
import { drawMark, drawSwatch, type Frame, type Mark, xValuesOf, yValuesOf } from './marks.js';
import { Plot } from './plot.js';
import { FONT_SIZE, shorten, widthOf } from './text-width.js';

type AxisChoice = Omit<AxisSpec, 'values'>;

export interface Panel {
  /** Without `values`, the axis takes in every mark. */
  readonly y: AxisChoice & Partial<AxisSpec>;
  readonly height: number;
  /** From back to front. */
  readonly marks: readonly Mark[];
}

export interface Figure {
  readonly title: string;
  readonly x: AxisChoice;
  readonly panels: readonly Panel[];
}

const WIDTH = 640;
const RIGHT_MARGIN = 24;
const PANEL_GAP = 14;
const LINE_HEIGHT = 18;
const BOLD_WIDENING = 1.07;
const LEGEND_ORDER: readonly Mark['kind'][] = ['dots', 'line', 'bars', 'band', 'level'];

export function drawFigure({ title, x, panels }: Figure): Plot {
  const marks = panels.flatMap((panel) => panel.marks);
  const yAxes = panels.map(({ y, marks, height }) =>
    createAxis({ values: marks.flatMap(yValuesOf), ...y }, height / 45),
  );
  const left = Math.round(38 + Math.max(...yAxes.map(widestLabel)));
  const right = WIDTH - RIGHT_MARGIN;
  const xAxis = roomyAxis({ ...x, values: marks.flatMap(xValuesOf) }, right - left);
  const legend = drawLegend(marks, left, 36);

  let top = legend.bottom;
  const drawn = panels.map((panel, index) => {
    const bottom = top + panel.height;
    const scales = { x: xAxis.scale(left, right), y: yAxes[index].scale(bottom, top) };
    const frame = { left, right, top, bottom, ...scales };
    top = bottom + PANEL_GAP;
    return [
      drawGrid(frame, xAxis, yAxes[index]),
      drawYLabels(frame, yAxes[index], panel.y.label),
      panel.marks.map((mark) => drawMark(mark, frame)),
      index === panels.length - 1 && drawXLabels(frame, xAxis, x.label),
    ];
  });
  const heading = element(
    'text',
    { x: left, y: 18, 'font-weight': 'bold' },
    shorten(title, (right - left) / BOLD_WIDENING),
  );
  const description = `${title}: ${panels.map(({ y }) => y.label).join(' and ')} against ${x.label}`;
  const height = top + 30;
  const root = {
    xmlns: 'http://www.w3.org/2000/svg',
    viewBox: `0 0 ${WIDTH} ${height}`,
    width: WIDTH,
    height,
    role: 'img',
    'aria-label': description,
    'font-family': 'Helvetica, Arial, sans-serif',
    'font-size': FONT_SIZE,
    fill: 'currentColor',
  };
  const draw = (color?: string): string =>
    element('svg', { ...root, color }, heading, legend.entries, drawn).source;
  return new Plot(description, draw);
}

function widestLabel({ ticks }: Axis): number {
  return Math.max(0, ...ticks.map(({ label }) => widthOf(label)));
}

/** An axis with as many ticks as leave space between their labels. */
function roomyAxis(spec: AxisSpec, length: number): Axis {
  const axis = createAxis(spec, 7);
  const fits = axis.ticks.length * (widestLabel(axis) + 20) < length;
  return fits ? axis : createAxis(spec, 3);
}

function drawLegend(
  marks: readonly Mark[],
  left: number,
  firstLine: number,
): { entries: Content; bottom: number } {
  const labelled = marks
    .filter(({ label }) => label)
    .reverse()
    .sort((a, b) => LEGEND_ORDER.indexOf(a.kind) - LEGEND_ORDER.indexOf(b.kind));
  let [x, y] = [left, firstLine];
  const entries = labelled.map((mark) => {
    const label = mark.label ?? '';
    const width = Math.round(23 + widthOf(label));
    if (x > left && x + width > WIDTH) [x, y] = [left, y + LINE_HEIGHT];
    const entry = [drawSwatch(mark, x, y), element('text', { x: x + 23, y: y + 4 }, label)];
    x += width + 12;
    return entry;
  });
  return { entries, bottom: labelled.length > 0 ? y + 14 : firstLine - 6 };
}

function drawGrid({ left, right, top, bottom, x, y }: Frame, xAxis: Axis, yAxis: Axis): Content {
  const lines = [
    ...xAxis.ticks.map(({ value }) => `M${x(value).toFixed(1)} ${top}V${bottom}`),
    ...yAxis.ticks.map(({ value }) => `M${left} ${y(value).toFixed(1)}H${right}`),
  ];
  const stroke = { fill: 'none', stroke: 'currentColor' };
  return [
    element('path', { d: lines.join(''), ...stroke, opacity: 0.12 }),
    element('path', { d: `M${left} ${top}H${right}V${bottom}H${left}z`, ...stroke, opacity: 0.5 }),
  ];
}

function drawYLabels({ left, top, bottom, y }: Frame, { ticks }: Axis, label: string): Content {
  const transform = `translate(15 ${(top + bottom) / 2}) rotate(-90)`;
  const numbers = ticks.map((tick) =>
    element('text', { x: left - 6, y: Math.round(y(tick.value)) + 4 }, tick.label),
  );
  return [
    element('g', { 'text-anchor': 'end' }, numbers),
    element('text', { transform, 'text-anchor': 'middle' }, shorten(label, bottom - top + 20)),
  ];
}

function drawXLabels({ left, right, bottom, x }: Frame, { ticks }: Axis, label: string): Markup {
  const numbers = ticks
    .filter((tick) => x(tick.value) + widthOf(tick.label) / 2 <= WIDTH)
    .map((tick) => element('text', { x: Math.round(x(tick.value)), y: bottom + 16 }, tick.label));
  const name = element(
    'text',
    { x: (left + right) / 2, y: bottom + 36 },
    shorten(label, right - left),
  );
  return element('g', { 'text-anchor': 'middle' }, numbers, name);
}
