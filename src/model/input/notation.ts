/**
 * Numbers with a decimal comma or with separators of thousands. "1,234" is one of two numbers, so no
 * cell is read alone: the whole column must settle which mark is the decimal one.
 */

import { type CellReader, readCell, tidyNumber } from './cells.js';

export type DecimalMark = '.' | ',';

/** Spaces and apostrophes separate thousands in either notation. */
const grammar = (decimal: string, separator: string): RegExp =>
  new RegExp(
    `^[+-]?(?=${decimal}?\\d)(\\d*|[1-9]\\d{0,2}([${separator}\\s'’])\\d{3}(\\2\\d{3})*)` +
      `(${decimal}\\d*)?([eE][+-]?\\d+)?$`,
  );
const GRAMMARS = { '.': grammar('\\.', ','), ',': grammar(',', '.') };
const MARKS = ['.', ','] as const;

/** Whether `cell` is a number in some notation. */
export function isFormattedNumber(cell: unknown): boolean {
  return typeof cell === 'string' && MARKS.some((mark) => GRAMMARS[mark].test(tidyNumber(cell)));
}

export function readerFor(mark: DecimalMark): CellReader {
  const separators = mark === '.' ? /[,\s'’]/g : /[.\s'’]/g;
  return (cell) => {
    if (typeof cell !== 'string') return readCell(cell);
    const text = tidyNumber(cell);
    if (!GRAMMARS[mark].test(text)) return readCell(cell);
    return Number(text.replace(separators, '').replace(',', '.'));
  };
}

/**
 * The decimal mark of `cells`. Throws if they contradict each other, or if they leave it open and
 * it is not `known` from the same column in a fit. `describe` begins a message about one cell.
 */
export function settleMark(
  cells: readonly unknown[],
  describe: (position: number) => string,
  known?: DecimalMark,
): DecimalMark | undefined {
  /** For each mark, the first cell that has it, and the first that it cannot be the decimal mark of. */
  const first: Partial<Record<DecimalMark, number>> = {};
  const against: Partial<Record<DecimalMark, number>> = {};
  let showsGrouping = false;
  cells.forEach((cell, i) => {
    if (typeof cell === 'number' && cell % 1) {
      first['.'] ??= i;
      against[','] ??= i;
    }
    if (!isFormattedNumber(cell)) return;
    const text = tidyNumber(cell as string);
    showsGrouping ||= /[.,].*[.,]/.test(text);
    for (const mark of MARKS) {
      if (text.includes(mark)) first[mark] ??= i;
      if (!GRAMMARS[mark].test(text)) against[mark] ??= i;
    }
  });
  const [point, comma] = [first['.'], first[',']];
  if (point === undefined && comma === undefined) return known;
  const possible = MARKS.filter((mark) => against[mark] === undefined);
  // With 2,5 beside it, 1.234 is as likely a slip as a thousand, unless the column has grouping.
  const isMixed = point !== undefined && comma !== undefined && !showsGrouping;
  if (possible.length === 0 || isMixed) {
    const [one, other] = isMixed ? [comma, point] : [against['.']!, against[',']!];
    throw new TypeError(
      `${describe(one)}, but it also has ${String(cells[other]).trim()}, so it mixes decimal ` +
        'commas and points. Write all its numbers in one way.',
    );
  }
  if (possible.length === 1) return possible[0];
  if (comma === undefined ? known !== ',' : known) return known ?? '.';
  const open = comma ?? point!;
  const [one, other] = MARKS.map((mark) => readerFor(mark)(cells[open]));
  throw new TypeError(
    `${describe(open)}, which is ambiguous: it may be ${one} or ${other}, and no other cell tells ` +
      'a decimal mark from a separator of thousands. Convert the column to numbers first.',
  );
}
