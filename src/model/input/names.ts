/** Names in messages. */

import { closest, distance } from 'fastest-levenshtein';

/** Suggests the nearest of `known`, or lists them all if none is near. */
export function suggestName(name: string, known: readonly string[]): string {
  if (known.length === 0) return 'There are none.';
  const typed = name.toLowerCase();
  const lowered = known.map((candidate) => candidate.toLowerCase());
  const nearest = closest(typed, lowered);
  const isNear = distance(typed, nearest) <= Math.min(2, typed.length / 2);
  const index = isNear
    ? lowered.indexOf(nearest)
    : lowered.findIndex((candidate) => typed.length > 3 && candidate.startsWith(typed));
  return index >= 0 ? `Did you mean "${known[index]}"?` : `Choose from: ${known.join(', ')}.`;
}

const MOST_NAMES_LISTED = 12;

/** As in `"a", "b" and "c"`. A long list is cut short, and only the names shown are made. */
export function listNames<T>(items: readonly T[], nameOf: (item: T) => string): string {
  const names = items.slice(0, MOST_NAMES_LISTED).map((item) => `"${nameOf(item)}"`);
  if (items.length > names.length) names.push(`${items.length - names.length} more`);
  return names.length > 1 ? `${names.slice(0, -1).join(', ')} and ${names.at(-1)}` : names[0];
}
