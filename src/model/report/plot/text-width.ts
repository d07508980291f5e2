/** No font can be measured here, so these are estimates for sans-serif faces, in pixels. */

export const FONT_SIZE = 12;

const FULL_WIDTH =
  /[MWm%…\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/u;
const NARROW = /[ fijlrtI.,:;'()[\]/-]/;

function emsOf(character: string): number {
  if (FULL_WIDTH.test(character)) return 1;
  if (NARROW.test(character)) return 0.33;
  return /\p{Lu}/u.test(character) ? 0.73 : 0.57;
}

export function widthOf(text: string): number {
  return FONT_SIZE * [...text].reduce((total, character) => total + emsOf(character), 0);
}

/** Ends the text with an ellipsis if it would be wider than `width`. */
export function shorten(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let used = widthOf('…');
  return `${[...text].filter((character) => (used += widthOf(character)) <= width).join('')}…`;
}
