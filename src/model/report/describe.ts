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
export function summarize({ result, problem: { parameters }, answer }: Internals): string {
  const values = parameters.valuesAt(answer.solution.x);
  const shown = [...values.subarray(0, MOST_INLINE_PARAMETERS)].map(
    (value, index) => `${parameters.nameOf(index)} = ${formatNumber(value, 6)}`,
  );
  if (values.length > shown.length) shown.push('...');
  const state = result.success ? 'converged' : `FAILED (${result.terminationReason})`;
  return `[Result ${state}: ${shown.join(', ')}]`;
}

function titleOf({ result, problem, answer, fit, rss }: Internals): string {
  const free = answer.solution.x.length;
  const count = formatCount(free, free < problem.parameters.size ? 'free parameter' : 'parameter');
  const task = fit
    ? `Fit of ${count} to ${formatCount(fit.result.points, 'point')}`
    : `${rss === undefined ? 'Minimisation' : 'Least squares'} over ${count}`;
  return result.success ? task : `${task}: DID NOT CONVERGE`;
}

function statisticsSection({ result, fit, rss }: Internals): Section | undefined {
  if (fit?.result.points === 0) return undefined;
  const rows: [string, string][] = [];
  if (!fit) rows.push(['objective', formatNumber(result.fx)]);
  if (rss !== undefined) rows.push(['residual sum of squares', formatNumber(rss, fit && 6)]);
  if (fit) {
    const { dof, chiSquare, reducedChiSquare, rSquared, aic, bic } = fit.result;
    rows.push(['degrees of freedom', String(dof)]);
    if (fit.estimate.problem.targets.some(({ noise }) => noise)) {
      rows.push(
        ['chi-square', formatNumber(chiSquare, 6)],
        ['reduced chi-square', formatNumber(reducedChiSquare, 4)],
      );
    } else rows.push(['residual standard deviation', formatNumber(Math.sqrt(reducedChiSquare), 4)]);
    // Enough digits to tell a close fit from a perfect one.
    const nines = Math.min(11, Math.max(0, Math.floor(-Math.log10(1 - rSquared)) || 0));
    rows.push(
      ['R-squared', formatNumber(rSquared, 3 + nines)],
      ['AIC', aic.toFixed(2)],
      ['BIC', bic.toFixed(2)],
    );
  }
  const columns = [{ heading: '' }, { heading: '', numeric: true }];
  return { heading: 'Statistics', table: { columns, rows } };
}

function minimaSection({ problem: { parameters }, answer }: Internals): Section | undefined {
  const { minima, solution } = answer;
  if (!minima?.length) return undefined;
  const variables = [...solution.x.subarray(0, MOST_INLINE_PARAMETERS).keys()];
  const names = variables.map((variable) => parameters.nameOf(parameters.indexOf(variable)));
  const rows = minima
    .slice(0, MOST_MINIMA)
    .map(({ solution: { x, fx }, count }) => [
      formatNumber(fx, 8),
      String(count),
      ...variables.map((variable) => formatNumber(parameters.valueAt(variable, x[variable]), 5)),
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
  const steps = formatCount(iterations, 'trust-region iteration');
  const precision = method.runtime === 'tfjs' ? 'float32' : 'float64';
  const notes = [
    `${steps} (${method.subspace}, ${method.hessian}), ${method.runtime} runtime in ${precision}.`,
  ];
  const loss = fit?.estimate.problem.robustness;
  if (loss) notes.push(`The loss is ${loss.name}, at scale ${formatNumber(loss.scale)}.`);
  return { heading: 'Method', notes };
}
