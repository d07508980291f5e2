/** What a file of version 1 must hold. Parsing also turns the words for non-finite numbers back. */

import * as v from 'valibot';
import { RUNTIME_NAMES } from '../../../autodiff/index.js';
import { describeValue } from '../../../optimizer/problem/arguments.js';
import { CONSTRAINED_REASONS } from '../../../optimizer/problem/result.js';
import { COUNT_NOISES } from '../../input/options.js';
import { PARAMETER_STATUSES } from '../../input/types.js';
import type { Setup } from '../../report/snapshot.js';
import { NON_FINITE } from './format.js';

type Schema<T = unknown> = v.GenericSchema<unknown, T>;

/** One tensor of the start. */
export interface SavedEntry {
  readonly name: string;
  readonly shape: readonly number[];
  readonly typed: boolean;
  readonly lower: unknown;
  readonly upper: unknown;
  readonly fixed: unknown;
  readonly log: boolean;
}

export interface SavedLayout {
  readonly grouping: 'single' | 'list' | 'record';
  readonly entries: readonly SavedEntry[];
}

const number: Schema<number> = v.pipe(
  v.custom(
    (value) => typeof value === 'number' || NON_FINITE.includes(value as string),
    'a number',
  ),
  v.transform(Number),
);
const count = v.pipe(
  v.number('a whole number'),
  v.safeInteger('a whole number'),
  v.minValue(0, 'a whole number'),
);
const text = v.string('text');
const flag = v.boolean('true or false');
const list = <T>(item: Schema<T>): Schema<T[]> => v.array(item, 'an array');
const record = (entries: Record<string, Schema>): Schema => v.object(entries, 'an object');
const oneOf = (choices: readonly string[]): Schema =>
  v.picklist(choices, `one of ${choices.join(', ')}`);
const each = (keys: string, schema: Schema): Record<string, Schema> =>
  Object.fromEntries(keys.split(' ').map((key) => [key, schema]));

function shaped(item: Schema, shape: readonly number[]): Schema {
  return shape.reduceRight(
    (inner, length) =>
      v.pipe(
        list(inner),
        v.check((array) => array.length === length, `an array of ${length}`),
      ),
    item,
  );
}

function entrySchema(input: unknown): Schema {
  const basics = { name: text, shape: list(count), typed: flag, log: flag };
  const shape = (input as Partial<SavedEntry> | null)?.shape;
  if (!v.is(basics.shape, shape)) return record(basics);
  const setting = (item: Schema): Schema =>
    v.lazy((value) => (Array.isArray(value) ? shaped(item, shape as number[]) : item));
  return record({ ...basics, ...each('lower upper', setting(number)), fixed: setting(flag) });
}

/** Values arranged as `x` is. */
function likeStart({ grouping, entries }: SavedLayout, item: Schema): Schema {
  const parts = entries.map(({ shape, typed }) =>
    typed && item === number
      ? v.pipe(
          shaped(item, shape),
          v.transform((values) => Float64Array.from(values as number[])),
        )
      : shaped(item, shape),
  );
  if (grouping === 'single') return parts[0];
  if (grouping === 'list') return v.strictTuple(parts, `an array of ${parts.length}`);
  const named = Object.fromEntries(entries.map(({ name }, k) => [name, parts[k]]));
  return v.strictObject(named, 'an object with the names in "layout"');
}

export function readLayout(json: object): SavedLayout {
  const entries = v.pipe(
    list(v.lazy(entrySchema)),
    v.check((all) => all.length > 0, 'at least one entry'),
  );
  const layout = record({ grouping: oneOf(['single', 'list', 'record']), entries });
  return (parse(record({ layout }), json) as { layout: SavedLayout }).layout;
}

export function readFields(json: object, layout: SavedLayout): unknown {
  const values = likeStart(layout, number);
  const size = layout.entries.reduce(
    (total, { shape }) => total + shape.reduce((a, b) => a * b, 1),
    0,
  );
  const fields = {
    ...each('x gradient', values),
    fx: number,
    success: flag,
    terminationReason: oneOf(CONSTRAINED_REASONS),
    message: text,
    warnings: list(text),
    ...each('iterations omitted', count),
    evaluations: record(each('value gradient hessian hvp', count)),
    method: record({
      ...each('subspace hessian', text),
      notes: v.optional(list(text)),
      runtime: oneOf(RUNTIME_NAMES),
      gradients: v.optional(oneOf(['graph', 'tfjs']), 'graph'),
    }),
    activeBounds: list(record({ name: text, index: count, side: oneOf(['lower', 'upper']) })),
    minima: list(record({ x: values, fx: number, count })),
    history: list(
      record({
        iteration: count,
        ...each('fx gradientNorm stepNorm radius ratio', number),
        accepted: flag,
      }),
    ),
    multipliers: v.optional(record(each('zero nonNegative', list(number)))),
    constraintViolation: v.optional(number),
    stderr: v.optional(values),
    status: v.optional(likeStart(layout, oneOf(PARAMETER_STATUSES))),
    parameterNames: v.optional(shaped(text, [size])),
    ...each('covariance correlation', v.optional(shaped(number, [size, size]))),
    ...each('points dof', v.optional(count)),
    ...each('rss chiSquare deviance reducedChiSquare rSquared aic bic', v.optional(number)),
  };
  return parse(record(fields), json);
}

export function readSetup(json: object): Setup {
  const loss = record({ name: text, ...each('scale quantile', v.optional(number)) });
  const fields = {
    formula: v.optional(text),
    columns: v.optional(
      list(record({ name: text, measure: v.optional(text), levels: v.optional(list(text)) })),
    ),
    ...each('hasSigma scaleErrors', v.optional(flag)),
    loss: v.optional(loss),
    noise: v.optional(oneOf(COUNT_NOISES)),
  };
  return (parse(record({ setup: v.optional(record(fields), {}) }), json) as { setup: Setup }).setup;
}

function parse(schema: Schema, json: object): unknown {
  const { issues, output } = v.safeParse(schema, json, { abortEarly: true });
  if (!issues) return output;
  const [issue] = issues;
  const found = Array.isArray(issue.input)
    ? `an array of ${issue.input.length}`
    : describeValue(issue.input);
  let fault = `is ${found}, where ${issue.message} belongs`;
  if (issue.input === undefined) fault = 'is missing';
  else if (issue.expected === 'never') fault = 'is not in "layout"';
  throw new TypeError(
    `The saved result is damaged: "${v.getDotPath(issue)}" ${fault}. ` +
      'Restore the file, or save the result again.',
  );
}
