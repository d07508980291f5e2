/** Errors that point at a place in a formula. */

/** On each side of the place. */
const CHARACTERS_SHOWN = 36;

export interface Fault {
  /** The index in the text. */
  readonly at: number;
  /** A phrase that "at character 3" can follow. */
  readonly what: string;
  readonly remedy: string;
}

export function describeFault(text: string, { at, what, remedy }: Fault): string {
  const [start, end] = [Math.max(0, at - CHARACTERS_SHOWN), at + CHARACTERS_SHOWN];
  const before = (start > 0 ? '…' : '') + text.slice(start, at);
  const line = before + text.slice(at, end) + (end < text.length ? '…' : '');
  const place = at < text.length ? `at character ${at + 1}` : 'at the end';
  return [
    `${what} ${place} of the formula. ${remedy}`,
    `  ${line.replace(/[\s\p{Cc}]/gu, ' ')}`,
    `  ${' '.repeat(before.length)}^`,
  ].join('\n');
}
