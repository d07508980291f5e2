/** Single cells as CSV and JSON parsers give them: numbers, numeric text and the words for a gap. */

/** Turns anything but a number into one, or gives `undefined` if it has no such meaning. */
export type CellReader = (cell: unknown) => number | undefined;

/** What R, pandas, Excel, SQL and JSON write for a gap. Case counts: "Na" is sodium. */
const MISSING_TEXT = new Set(['', 'NaN', 'nan', 'NA', 'N/A', 'n/a', '#N/A', 'NULL', 'null', '-']);

const PLAIN = /^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|Infinity)$/;

export function isMissing(cell: unknown): boolean {
  if (typeof cell === 'string') return MISSING_TEXT.has(cell.trim());
  return cell === null || cell === undefined || Number.isNaN(cell);
}

/** Spreadsheets and typeset tables write a minus sign that is no hyphen. */
export function tidyNumber(text: string): string {
  return text.trim().replaceAll('\u2212', '-');
}

/** Reads text in JavaScript's own notation. `Number` alone would turn an empty cell into 0. */
export const readCell: CellReader = (cell) => {
  if (typeof cell === 'boolean' || typeof cell === 'bigint') return Number(cell);
  if (typeof cell === 'string' && PLAIN.test(cell)) return Number(cell);
  if (isMissing(cell)) return NaN;
  if (typeof cell !== 'string') return undefined;
  const text = tidyNumber(cell).replace(/inf(inity)?$/i, 'Infinity');
  return PLAIN.test(text) ? Number(text) : undefined;
};
