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
