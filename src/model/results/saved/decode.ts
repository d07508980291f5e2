/** From a file's text or bytes, however an editor or a shell left them, to the JSON inside. */

import { describeValue } from '../../../optimizer/problem/arguments.js';

const AS_BYTES = 'Pass the bytes of the file, as from readFileSync(path) with no encoding.';

export function parseSaved(source: unknown): unknown {
  if (source instanceof ArrayBuffer) return parseSaved(new Uint8Array(source));
  if (source instanceof Uint8Array) return parseText(decodeBytes(source));
  if (typeof source === 'string') return parseText(source);
  if (typeof source !== 'object' || source === null || source instanceof Promise) {
    const remedy =
      source instanceof Promise
        ? 'Await it first.'
        : 'Pass JSON text, its bytes or the parsed object.';
    throw new TypeError(`readResult was given ${describeValue(source)}. ${remedy}`);
  }
  return 'toJSON' in source && typeof source.toJSON === 'function' ? source.toJSON() : source;
}

/** Windows PowerShell redirects output as UTF-16. JSON begins in ASCII, so a zero byte shows it. */
function decodeBytes(bytes: Uint8Array): string {
  const [first, second] = bytes;
  let encoding = 'utf-8';
  if (first === 0xff || second === 0) encoding = 'utf-16le';
  else if (first === 0xfe || first === 0) encoding = 'utf-16be';
  return new TextDecoder(encoding).decode(bytes);
}

function parseText(text: string): unknown {
  if (/^.{0,3}\0/s.test(text)) {
    throw new SyntaxError(
      `The saved result has zero bytes, as UTF-16 read as UTF-8 does. ${AS_BYTES}`,
    );
  }
  const damaged = text.indexOf('\ufffd');
  if (damaged >= 0) {
    const line = text.slice(0, damaged).split('\n').length;
    throw new SyntaxError(
      `The saved result has a character in line ${line} that is not UTF-8. Save the file as UTF-8.`,
    );
  }
  // This drops a byte-order mark too.
  const json = text.trim();
  if (json === '') throw new SyntaxError('The saved result is empty. Save JSON.stringify(result).');
  if (!/^[{[]/.test(json)) {
    throw new SyntaxError(
      `The saved result begins ${describeValue(/.{0,40}/.exec(json)?.[0])}, which is not a JSON object. ` +
        'Pass the contents of a file written with JSON.stringify(result), not its path or a report.',
    );
  }
  try {
    return JSON.parse(quoteNonFinite(json));
  } catch (cause) {
    throw new SyntaxError(
      `The saved result is not valid JSON (${(cause as Error).message.replace(/\s+/g, ' ')}). ` +
        'The file may be cut short or edited: restore it, or save the result again.',
      { cause },
    );
  }
}

/** Python's json module writes these words bare, which `JSON.parse` refuses. */
function quoteNonFinite(json: string): string {
  return json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|(-?Infinity|NaN)/g, (match, word) =>
    word ? `"${word}"` : match,
  );
}
