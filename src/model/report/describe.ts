/** What a report says about a result. */

import type { Document, Section } from './document.js';
import type { Internals } from './internals.js';
import { formatCount, formatNumber } from './numbers.js';
import { correlationSection, parameterSection } from './parameter-sections.js';

const MOST_MINIMA = 10;
/** How many parameters fit on a line beside other things. */
const MOST_INLINE_PARAMETERS = 5;

export function describeResult(internals: Internals): Document {
  const { message, warnings } = internals.result;
  const sections = [
    { notes: [message] },
    parameterSection(internals),
    warnings.length > 0 ? { heading: 'Warnings', notes: warnings } : undefined,
    statisticsSection(internals),
    correlationSection(internals),
    minimaSection(internals),
    methodSection(internals),
  ];
  return { title: titleOf(internals), sections: sections.filter((each) => each !== undefined) };
}

/** One line, for a result among many. */
export function summarize({ result, problem: { parameters }, outcome }: Internals): string {
  const values = parameters.valuesAt(outcome.solution.x);
  const shown = [...values.subarray(0, MOST_INLINE_PARAMETERS)].map(
    (value, index) => `${parameters.nameOf(index)} = ${formatNumber(value, 6)}`,
  );
  if (values.length > shown.length) shown.push('...');
  const state = result.success ? 'converged' : `FAILED (${result.terminationReason})`;
  return `[Result ${state}: ${shown.join(', ')}]`;
}

function titleOf({ result, problem, outcome, fit, rss }: Internals): string {
  const free = outcome.solution.x.length;
  const count = formatCount(free, free < problem.parameters.size ? 'free parameter' : 'parameter');
  const task = fit
    ? `Fit of ${count} to ${formatCount(fit.result.points, 'point')}`
    : `${rss === undefined ? 'Minimisation' : 'Least squares'} over ${count}`;
  return result.success ? task : `${task}: DID NOT CONVERGE`;
}

function statisticsSection({ result, fit, rss }: Internals): Section {
  const rows: [string, number, digits?: number][] = [];
  if (!fit) rows.push(['objective', result.fx]);
  if (rss !== undefined) rows.push(['residual sum of squares', rss, fit && 6]);
  if (fit) {
    const { dof, chiSquare, reducedChiSquare, rSquared, aic, bic } = fit.result;
    rows.push(['degrees of freedom', dof]);
    if (fit.estimate.problem.targets.some(({ noise }) => noise)) {
      rows.push(['chi-square', chiSquare, 6], ['reduced chi-square', reducedChiSquare, 4]);
    } else rows.push(['residual standard deviation', Math.sqrt(reducedChiSquare), 4]);
    // Enough digits to tell a close fit from a perfect one, and to compare two criteria.
    const nines = Math.min(11, Math.max(0, Math.floor(-Math.log10(1 - rSquared)) || 0));
    const hundredths = (value: number): number => Math.round(value * 100) / 100;
    rows.push(
      ['R-squared', rSquared, 3 + nines],
      ['AIC', hundredths(aic)],
      ['BIC', hundredths(bic)],
    );
  }
  return {
    heading: 'Statistics',
    table: {
      columns: [{ heading: '' }, { heading: '', numeric: true }],
      rows: rows.map(([label, value, digits]) => [label, formatNumber(value, digits)]),
    },
  };
}

function minimaSection({ problem: { parameters }, outcome }: Internals): Section | undefined {
  const { minima, solution } = outcome;
  if (!minima?.length) return undefined;
  const slots = [...solution.x.subarray(0, MOST_INLINE_PARAMETERS).keys()];
  const names = slots.map((slot) => parameters.nameOf(parameters.indexOf(slot)));
  const rows = minima
    .slice(0, MOST_MINIMA)
    .map(({ solution: { x, fx }, count }) => [
      formatNumber(fx, 8),
      String(count),
      ...slots.map((slot) => formatNumber(parameters.valueAt(slot, x[slot]), 5)),
    ]);
  const columns = ['objective', 'starts', ...names].map((heading) => ({ heading, numeric: true }));
  const more = minima.length - rows.length;
  return {
    heading: 'Minima found',
    table: { columns, rows },
    notes: more > 0 ? [`result.minima has ${more} more.`] : [],
  };
}

function methodSection({
  result: { method, iterations, history },
  fit,
}: Internals): Section | undefined {
  // A series that `fitMany` could not read was never solved.
  if (history.length === 0) return undefined;
  const robustness = fit?.estimate.problem.robustness;
  const loss = robustness && `${robustness.name} loss at scale ${formatNumber(robustness.scale)}`;
  const precision = method.runtime === 'tfjs' ? 'float32' : 'float64';
  const parts = [
    loss,
    `${formatCount(iterations, 'trust-region iteration')} (${method.subspace}, ${method.hessian})`,
    `${method.runtime} runtime in ${precision}`,
  ];
  return { heading: 'Method', notes: [`${parts.filter(Boolean).join(', ')}.`] };
}
