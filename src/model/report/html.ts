/**
 * A report as an HTML fragment. It sets no colours, so it follows the page's theme, and has no
 * inline styles, which a content security policy would block.
 */

import type { Document, Section, TextTable } from './document.js';
import { type Content, element, Markup, type TagAttributes } from './markup.js';

export function renderHTML({ title, sections }: Document, svgs: readonly string[] = []): string {
  const figures = svgs.map((svg) => element('div', {}, new Markup(svg)));
  const heading = element('p', {}, element('strong', {}, title));
  return element('div', { class: 'trustfit' }, heading, sections.map(section), figures).source;
}

function section({ heading, table, notes = [] }: Section): Content {
  return [
    heading && element('p', {}, element('strong', {}, heading)),
    table && tableElement(table),
    notes.map((note) => element('p', {}, note)),
  ];
}

function tableElement({ columns, rows }: TextTable): Markup {
  // A narrow page would break 1e-16 at its hyphen.
  const cells = columns.map(({ numeric }): TagAttributes =>
    numeric ? { align: 'right', nowrap: '' } : { align: 'left' },
  );
  const headings = columns.map(({ heading }, index) =>
    element('th', { scope: 'col', ...cells[index] }, heading),
  );
  const body = rows.map((row) =>
    element(
      'tr',
      {},
      row.map((text, index) => element('td', cells[index], text)),
    ),
  );
  return element(
    'table',
    { cellpadding: 6 },
    columns.some(({ heading }) => heading !== '') &&
      element('thead', {}, element('tr', {}, headings)),
    element('tbody', {}, body),
  );
}
