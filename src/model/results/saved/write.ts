import { isList, nest } from '../../input/array.js';
import type { Leaf, Parameters } from '../../parameters/parameters.js';
import type { Internals } from '../../report/internals.js';
import type { EstimateResult } from '../estimate-result.js';
import { FORMAT, VERSION } from './format.js';

/** A covariance of this many parameters is 5 MB of text, and its time grows with their cube. */
const MOST_COVARIANCE_PARAMETERS = 500;

const FIELDS = [
  'x',
  'fx',
  'success',
  'terminationReason',
  'message',
  'warnings',
  'iterations',
  'evaluations',
  'method',
  'gradient',
  'activeBounds',
  'omitted',
  'minima',
  'history',
] as const;

const FIT_FIELDS = [
  'points',
  'dof',
  'chiSquare',
  'reducedChiSquare',
  'rSquared',
  'aic',
  'bic',
] as const;

export function writeResult({
  result,
  problem,
  estimate,
  fit,
  rss,
}: Internals): Record<string, unknown> {
  const { parameters } = problem;
  const estimated = estimate && (result as EstimateResult);
  const withMatrices = parameters.size <= MOST_COVARIANCE_PARAMETERS ? estimated : undefined;
  return encode({
    format: FORMAT,
    version: VERSION,
    ...pick(result, FIELDS),
    ...pick(estimated, ['stderr', 'status']),
    ...pick(withMatrices, ['parameterNames', 'covariance', 'correlation']),
    ...(rss === undefined ? {} : { rss }),
    ...pick(fit?.result, FIT_FIELDS),
    layout: layoutOf(parameters),
  }) as Record<string, unknown>;
}

function pick<T>(source: T | undefined, keys: readonly (keyof T)[]): object {
  return source ? Object.fromEntries(keys.map((key) => [key, source[key]])) : {};
}

/** All of the start but its values. */
function layoutOf(parameters: Parameters): object {
  const { lower, upper } = parameters.natural;
  const fixed = Array.from(parameters.fixedFlags(), Boolean);
  const entries = parameters.leaves.map((leaf) => ({
    name: leaf.name,
    shape: leaf.shape,
    typed: leaf.typed,
    lower: settingOf(leaf, lower) ?? -Infinity,
    upper: settingOf(leaf, upper) ?? Infinity,
    fixed: settingOf(leaf, fixed) ?? false,
    log: leaf.log,
  }));
  return { grouping: parameters.grouping, entries };
}

/** One value if the leaf's elements all have it. */
function settingOf({ firstIndex, size, shape }: Leaf, all?: Float64Array | boolean[]): unknown {
  const own = all?.slice(firstIndex, firstIndex + size);
  return !own || own.every((value) => value === own[0]) ? own?.[0] : nest(own, shape);
}

function encode(value: unknown): unknown {
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (isList(value)) return Array.from(value, encode);
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, encode(part)]));
}
