/** HTML and SVG in which a plain string is always text, so that no name can become a tag. */

export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | undefined | false | readonly Content[];
export type TagAttributes = Readonly<Record<string, string | number | undefined>>;

const ENTITIES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

/** XML has no way to write these, not even as entities. */
const FORBIDDEN_IN_XML = /[^\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

function escape(text: string): string {
  return text.replace(/[&<>"']/g, (sign) => ENTITIES[sign]).replace(FORBIDDEN_IN_XML, '\ufffd');
}

function render(content: Content): string {
  if (!content) return '';
  if (typeof content === 'string') return escape(content);
  return content instanceof Markup ? content.source : content.map(render).join('');
}

export function element(tag: string, attributes: TagAttributes, ...children: Content[]): Markup {
  const pairs = Object.entries(attributes)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ` ${name}="${escape(String(value))}"`);
  return new Markup(`<${tag}${pairs.join('')}>${render(children)}</${tag}>`);
}
