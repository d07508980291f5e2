import { run, type Case } from './cases.js';
import { uniform } from '../../support/large.js';

/** The same problem with each parameter, and the objective, multiplied by up to 1e±12. */
export function inOtherUnits(problem: Case, seed: number) {
  const next = uniform(seed);
  const factor = () => 10 ** (12 * Math.round(2 * next() - 1));
  const units = Object.fromEntries(Object.keys(problem.start).map((name) => [name, factor()]));
  const outer = factor();
  const rewrite = (formula: string) =>
    `${outer}*(${formula.replace(/\b[a-z]\b/g, (name) => (name in units ? `(${name}/${units[name]})` : name))})`;
  const convert = (values: Record<string, number> = {}) =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [name, value * units[name]]));
  const { f, start, lower, upper } = problem;
  const converted: Case = {
    ...problem,
    f: typeof f === 'string' ? rewrite(f) : f.map(rewrite),
    start: convert(start),
    lower: convert(lower),
    upper: convert(upper),
  };
  return (options = {}) => {
    const solution = run(converted, options);
    const x = solution.x.map((value, i) => value / Object.values(units)[i]);
    return { ...solution, x, fx: solution.fx / (typeof f === 'string' ? outer : outer ** 2) };
  };
}
