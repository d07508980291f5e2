import { isList, nest } from '../../input/array.js';
import type { Leaf, Parameters } from '../../parameters/parameters.js';
import type { RecordedProblem } from '../../problem/problem.js';
import { setupOf } from './setup.js';
import { COMMON, CONSTRAINTS, ERRORS, FORMAT, MATRICES, STATISTICS, VERSION } from './format.js';

/** A covariance of this many parameters is 5 MB of text, and its time grows with their cube. */
const MOST_COVARIANCE_PARAMETERS = 500;

/** The fields that a copy of a result keeps, of which each kind of result has some. */
export function keptFields({ parameters, constraints }: RecordedProblem): string[] {
  const matrices = parameters.size <= MOST_COVARIANCE_PARAMETERS ? MATRICES : [];
  return [...COMMON, ...(constraints ? CONSTRAINTS : []), ...ERRORS, ...matrices, ...STATISTICS];
}

export function writeResult(result: object, problem: RecordedProblem): Record<string, unknown> {
  const saved: Record<string, unknown> = { format: FORMAT, version: VERSION };
  for (const name of keptFields(problem)) {
    const value: unknown = result[name as never];
    if (value !== undefined) saved[name] = encode(value);
  }
  return { ...saved, setup: setupOf(problem), layout: encode(layoutOf(problem.parameters)) };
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
