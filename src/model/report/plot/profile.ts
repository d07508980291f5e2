import { describeValue } from '../../../optimizer/problem/arguments.js';
import type { ProfilePlotOptions } from '../../calls/plots.js';
import { suggestName } from '../../input/names.js';
import type { Estimate } from '../../statistics/estimate.js';
import { DEFAULT_LEVEL } from '../../statistics/intervals.js';
import { Profile, type ProfilePoint } from '../../statistics/profile.js';
import { criticalValue } from '../../statistics/quantile.js';
import { formatNumber, formatPercent } from '../numbers.js';
import { kindFor } from './axis.js';
import { drawFigure } from './figure.js';
import { BLUE, type Mark, ORANGE } from './marks.js';
import type { Plot } from './plot.js';

const REFITS_PER_SIDE = 24;
/** How far the curve goes, as a multiple of the distance to the interval's end. */
const OVERSHOOT = 1.35;
const SIDES = [-1, 1] as const;

export async function profilePlot(
  estimate: Estimate,
  name: string,
  { level = DEFAULT_LEVEL, ...labels }: ProfilePlotOptions,
): Promise<Plot> {
  const { uncertainty, solution, problem } = estimate;
  const { parameters } = problem;
  const variable = variableOf(estimate, name);
  if (!uncertainty.inverse) {
    throw new RangeError(`There is no profile of "${name}". ${uncertainty.warnings.join(' ')}`);
  }
  const critical = await criticalValue(level, uncertainty.noise.dof);
  const profile = new Profile(estimate, variable);
  const best = solution.x[variable];
  const limits = SIDES.map((side) => profile.limit(side, critical));
  const [below, above] = endsOf(estimate, variable, limits).map((end) => walk(profile, best, end));
  const points = [...below.reverse(), { coordinate: best, tau: 0 }, ...above];

  const natural = (coordinate: number): number => parameters.valueAt(variable, coordinate);
  const x = points.map(({ coordinate }) => natural(coordinate));
  const deviation = uncertainty.deviation(variable);
  const marks: Mark[] = limits
    .filter(
      (limit) => limit >= points[0].coordinate && limit <= points[points.length - 1].coordinate,
    )
    .map((limit) => ({ kind: 'marker', x: natural(limit), colour: ORANGE }));
  if (deviation > 0 && deviation < Infinity) {
    const y = points.map(({ coordinate }) => ((coordinate - best) / deviation) ** 2);
    marks.push({ kind: 'line', x, y, size: 1, opacity: 0.6, label: 'from the standard error' });
  }
  const interval = describeInterval(limits.map(natural));
  marks.push(
    {
      kind: 'level',
      y: critical ** 2,
      colour: ORANGE,
      label: `${formatPercent(level)}: ${interval}`,
    },
    {
      kind: 'line',
      x,
      y: points.map(({ tau }) => tau ** 2),
      colour: BLUE,
      size: 2.25,
      label: 'profile',
    },
  );
  const {
    title = `Profile of ${name}`,
    xLabel = name,
    yLabel = 'rise in −2 log-likelihood',
  } = labels;
  const isLog = parameters.leafOf(parameters.indexOf(variable)).log;
  const values = [[0, (OVERSHOOT * critical) ** 2]];
  return drawFigure({
    title,
    x: { label: xLabel, kind: isLog ? kindFor(x) : 'linear' },
    panels: [{ y: { label: yLabel, values }, height: 240, marks }],
  });
}

function variableOf({ problem: { parameters }, solution }: Estimate, name: unknown): number {
  const names = Array.from({ length: parameters.size }, (_, index) => parameters.nameOf(index));
  const index = names.indexOf(name as string);
  if (index < 0) {
    const help = suggestName(String(name), names.slice(0, 50));
    throw new TypeError(`plotProfile has no parameter ${describeValue(name)}. ${help}`);
  }
  const variable = solution.x.findIndex((_, variable) => parameters.indexOf(variable) === index);
  if (variable >= 0) return variable;
  throw new RangeError(
    `Parameter "${name}" is fixed, so it has no profile. Free it and fit again.`,
  );
}

/** Where the curve stops: a little beyond each limit, or far enough to show that a side is open. */
function endsOf(
  { problem: { parameters }, solution }: Estimate,
  variable: number,
  limits: number[],
): number[] {
  const best = solution.x[variable];
  const distances = limits.map((limit) => Math.abs(limit - best));
  const closed = Math.max(0, ...distances.filter(Number.isFinite));
  const size = parameters.leafOf(parameters.indexOf(variable)).log
    ? Math.LN10
    : Math.abs(best) / 4 || 1;
  const { lower, upper } = parameters.internal;
  return SIDES.map((side, k) => {
    const reach = Number.isFinite(distances[k]) ? OVERSHOOT * distances[k] : 4 * (closed || size);
    return Math.max(
      lower?.[variable] ?? -Infinity,
      Math.min(upper?.[variable] ?? Infinity, best + side * reach),
    );
  });
}

/** Refits outwards, each from the last. Steps begin small, since a side may be far from quadratic. */
function walk(profile: Profile, from: number, to: number): ProfilePoint[] {
  const points: ProfilePoint[] = [];
  for (let k = 1; k <= REFITS_PER_SIDE && to !== from; k++) {
    const coordinate =
      k === REFITS_PER_SIDE ? to : from + (to - from) * (k / REFITS_PER_SIDE) ** 1.5;
    points.push(profile.at(coordinate, points.at(-1)));
  }
  return points;
}

/** With enough digits that three of them belong to the width. */
function describeInterval([low, high]: number[]): string {
  const shared = Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low));
  const digits = Math.min(15, 3 + Math.max(0, Math.round(shared) || 0));
  return `${formatNumber(low, digits)} to ${formatNumber(high, digits)}`;
}
