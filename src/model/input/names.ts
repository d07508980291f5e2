/** Names in messages. */

export { suggestName } from '../../functions/index.js';

const MOST_NAMES_LISTED = 12;

/** As in `"a", "b" and "c"`. A long list is cut short, and only the names shown are made. */
export function listNames<T>(items: readonly T[], nameOf: (item: T) => string): string {
  const names = items.slice(0, MOST_NAMES_LISTED).map((item) => `"${nameOf(item)}"`);
  if (items.length > names.length) names.push(`${items.length - names.length} more`);
  return names.length > 1 ? `${names.slice(0, -1).join(', ')} and ${names.at(-1)}` : names[0];
}
