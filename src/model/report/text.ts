/** A report as plain text, in columns for a monospaced font. */

import type { Document, Section, TextTable } from './document.js';

const LINE_WIDTH = 100;
const INDENT = '  ';

export function renderText({ title, sections }: Document): string {
  const blocks = sections.map((section) => sectionLines(section).join('\n'));
  return `${printable(title)}\n${blocks.join('\n\n')}`;
}

function sectionLines({ heading, table, notes = [] }: Section): string[] {
  const body = [...(table ? tableLines(table) : []), ...notes.map(printable).flatMap(wrap)];
  return [...(heading ? [heading] : []), ...body.map((line) => (INDENT + line).trimEnd())];
}

function tableLines({ columns, rows }: TextTable): string[] {
  const headed = columns.some(({ heading }) => heading !== '');
  const cells = columns.map(({ heading, numeric }, index) => {
    const texts = rows.map((row) => printable(row[index]));
    const aligned = numeric ? alignPoints(texts) : texts;
    const all = headed ? [printable(heading), ...aligned] : aligned;
    const width = Math.max(...all.map((text) => text.length));
    return all.map((text) => (numeric ? text.padStart(width) : text.padEnd(width)));
  });
  return cells[0].map((_, row) => cells.map((column) => column[row]).join('   '));
}

/** Pads numbers so that their decimal points are one above another. */
function alignPoints(texts: readonly string[]): string[] {
  const tails = texts.map((text) => /[.e][\d.e%-]*$|%$/.exec(text)?.[0].length ?? 0);
  const longest = Math.max(...tails);
  return texts.map((text, index) => text + ' '.repeat(longest - tails[index]));
}

function wrap(sentence: string): string[] {
  const lines: string[] = [];
  for (const word of sentence.split(' ')) {
    const last = lines.length - 1;
    if (last < 0) lines.push(word);
    else if (INDENT.length + lines[last].length + word.length < LINE_WIDTH) {
      lines[last] += ` ${word}`;
    } else lines.push(INDENT + word);
  }
  return lines;
}

/** A line break or a terminal escape in a name would wreck the table. */
function printable(text: string): string {
  return text.replace(
    /\p{Cc}/gu,
    (sign) => `\\x${sign.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}
