import { isMissing } from './cells.js';
import { describeCell, emptyColumnError, flatCells, withCoding } from './coding.js';
import { suggestName } from './names.js';

/** For each row, the position of its label in `levels`. A missing label is NaN. */
export interface Labels<Level = string> extends Float64Array {
  /** The distinct labels, in the order in which they first appear. */
  readonly levels: readonly Level[];
}

/**
 * A column of names or ids, as codes for `data`. It arrives as an int32 tensor, ready for `gather`.
 * `predict` and `bands` then take labels for that column, and give them the same codes.
 *
 * @example
 * const site = labels(rows.map((row) => row.site));
 * await fit(({ a }, { site }) => a.gather(site), { a: site.levels.map(() => 0) }, { data: { site }, y });
 */
export function labels<Level>(values: Iterable<Level>): Labels<NonNullable<Level>> {
  const owner = 'The column given to labels';
  const cells = flatCells(values, owner);
  const levels: unknown[] = [];
  const codes = new Map<string, number>();
  const column = encode(cells, owner, (key, cell) => {
    if (!codes.has(key)) {
      codes.set(key, levels.push(typeof cell === 'string' ? cell.trim() : cell) - 1);
    }
    return codes.get(key)!;
  });
  if (levels.length === 0) throw emptyColumnError(owner, cells, 'label');
  const keys = [...codes.keys()];
  return withCoding(Object.assign(column, { levels: [...levels] as never[] }), {
    dtype: 'int32',
    levels: keys,
    lookalikes: findLookalikes(keys),
    encode: (cells, label) =>
      encode(cells, label, (key, _, row) => {
        const code = codes.get(key);
        if (code !== undefined) return code;
        throw new RangeError(
          `${label} has the label "${key}" in row ${row} (counting from 0), which the fit did ` +
            `not see. ${suggestName(key, keys)}`,
        );
      }),
    decode: (code) => levels[code],
  });
}

/** Labels are equal if their text is, so the id 7 of one file is the '7' of another. */
function encode(
  cells: ArrayLike<unknown>,
  label: string,
  codeOf: (key: string, cell: unknown, row: number) => number,
): Float64Array {
  return Float64Array.from(cells, (cell, row) => {
    if (isMissing(cell)) return NaN;
    if (cell instanceof Date) return cell.toJSON() ? codeOf(cell.toJSON(), cell, row) : NaN;
    if (typeof cell !== 'object') return codeOf(String(cell).trim().normalize(), cell, row);
    throw new TypeError(
      `${describeCell(label, cell, row)}, where a label belongs. Give text or a number for each row.`,
    );
  });
}

/** Terminal colours, HTML tags, spaces and invisible signs; and at the ends, quotes, emphasis and stops. */
const DECORATION = /\p{Cc}\[[\d;]*m|<\/?[a-z][^<>]*>|[\s\p{Cc}\p{Cf}]|^[*_`'"]+|[*_`'".,;]+$/gu;
/** In shorter labels, case often has a meaning, as in the genotypes Aa and aa. */
const CASELESS_FROM = 3;

function findLookalikes(keys: readonly string[]): [string, string] | undefined {
  const seen = new Map<string, string>();
  for (const key of keys) {
    const bare = key.normalize('NFKC').replace(DECORATION, '');
    const folded = bare.length < CASELESS_FROM ? key : bare.toLowerCase();
    if (seen.has(folded)) return [seen.get(folded)!, key];
    seen.set(folded, key);
  }
  return undefined;
}
