import { describeValue } from '../../optimizer/problem/arguments.js';
import type { TerminationReason } from '../../optimizer/problem/result.js';
import { param, type ParamOptions } from '../input/param.js';
import { describeResult, summarize } from '../report/describe.js';
import { INSPECT } from '../report/hooks.js';
import { renderHTML } from '../report/html.js';
import type { Snapshot } from '../report/snapshot.js';
import { renderText } from '../report/text.js';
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
import { readFields, readLayout, readSetup, type SavedLayout } from '../results/saved/schema.js';
import { partsOf, type SavedFields, savedSnapshot } from '../results/saved/snapshot.js';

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
  /** The report, as the result itself gave it. */
  toString(): string;
  /** The report as an HTML fragment. */
  toHTML(): string;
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
  const setup = readSetup(json);
  const snapshot = (): Snapshot => savedSnapshot(fields as SavedFields, layout, setup);
  const toString = (): string => renderText(describeResult(snapshot()));
  const inspect: Result[typeof INSPECT] = (depthLeft, options) =>
    depthLeft === options?.depth ? toString() : summarize(snapshot());
  // They are not enumerable, so that a copy has the fields alone.
  return Object.defineProperties(saved, {
    toJSON: { value: () => json },
    toString: { value: toString },
    toHTML: { value: () => renderHTML(describeResult(snapshot())) },
    [INSPECT]: { value: inspect },
  });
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
function startOf(x: unknown, layout: SavedLayout): unknown {
  const values = partsOf(x, layout);
  const params = layout.entries.map(({ name, lower, upper, fixed, log }, k) => {
    return [
      name,
      param(values[k] as number, { lower, upper, fixed, log } as ParamOptions),
    ] as const;
  });
  return layout.grouping === 'single' ? params[0][1] : Object.fromEntries(params);
}
