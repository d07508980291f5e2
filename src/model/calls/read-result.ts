import { describeValue } from '../../optimizer/problem/arguments.js';
import type { TerminationReason } from '../../optimizer/problem/result.js';
import { param, type ParamOptions } from '../input/param.js';
import type { FitResult } from '../results/fit-result.js';
import type { Result } from '../results/result.js';
import { parseSaved } from '../results/saved/decode.js';
import {
  type COMMON,
  type CONSTRAINTS,
  type ERRORS,
  FORMAT,
  type MATRICES,
  type STATISTICS,
  VERSION,
} from '../results/saved/format.js';
import { readFields, readLayout, type SavedLayout } from '../results/saved/schema.js';

type SavedField = (
  typeof CONSTRAINTS | typeof ERRORS | typeof MATRICES | typeof STATISTICS
)[number];

/** A result read back: its numbers, without its model or data. `S` is the type of its start. */
export interface SavedResult<S = Record<string, number>, R = TerminationReason>
  extends Pick<Result<S, R>, (typeof COMMON)[number]>, Partial<Pick<FitResult<S>, SavedField>> {
  /** `x` with the bounds, `fixed` and `log` of the saved solve: the start for another. */
  readonly start: S;
  /** What was read, so that `JSON.stringify` saves it again whole. */
  toJSON(): Record<string, unknown>;
}

/**
 * Reads what `JSON.stringify(result)` wrote, given as text, as a file's bytes or already parsed.
 * Throws if it is damaged or from a newer version of the format. For a solve with `constraints`, pass
 * `ConstrainedReason` as `R`.
 *
 * @example
 * const saved = readResult<typeof start>(readFileSync('fit.json'));
 * await fit(model, saved.start, { data, y });
 */
export function readResult<S = Record<string, number>, R = TerminationReason>(
  source: string | Uint8Array | ArrayBuffer | object,
): SavedResult<S, R> {
  const json = parseSaved(source) as Record<string, unknown>;
  checkFormat(json);
  const layout = readLayout(json);
  const fields = readFields(json, layout) as SavedResult<S, R>;
  const saved = { ...fields, start: startOf(fields.x, layout) as S };
  return Object.defineProperty(saved, 'toJSON', { value: () => json });
}

function checkFormat(json: Record<string, unknown>): void {
  if (Array.isArray(json)) {
    throw new TypeError(
      `The saved result is an array of ${json.length}. Read each with JSON.parse(text).map(readResult).`,
    );
  }
  const { format, version } = json;
  if (format !== FORMAT) {
    throw new TypeError(
      `This is not a saved result: its "format" is ${describeValue(format)}, not '${FORMAT}'. ` +
        'Save one with JSON.stringify(result).',
    );
  }
  if (version === VERSION) return;
  const isNewer = Number.isInteger(version) && Number(version) > VERSION;
  throw new RangeError(
    `The saved result has format version ${describeValue(version)}, but this release reads ` +
      `version ${VERSION}. ${isNewer ? 'Upgrade trustfit.' : 'The file is damaged: restore it.'}`,
  );
}

/** A start cannot be a list of tensors, so that of `minimizeVariables` becomes a record. */
function startOf(x: unknown, { grouping, entries }: SavedLayout): unknown {
  const params = entries.map(({ name, lower, upper, fixed, log }, k) => {
    const value =
      grouping === 'single' ? x : (x as Record<string, unknown>)[grouping === 'list' ? k : name];
    return [name, param(value as number, { lower, upper, fixed, log } as ParamOptions)] as const;
  });
  return grouping === 'single' ? params[0][1] : Object.fromEntries(params);
}
