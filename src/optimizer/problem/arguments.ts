/** What the checks of arguments, and other messages, share. */

/** A value as an error message shows it. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return `'${value}'`;
  if (typeof value === 'function') return `the function ${value.name}`.trimEnd();
  if (typeof value !== 'object' || value === null) return String(value);
  const type = value.constructor?.name ?? 'Object';
  return type === 'Object' ? 'an object' : `an instance of ${type}`;
}

/** So many fit on two lines. */
const MOST_NAMES_LISTED = 12;

/** As in `"a", "b" and "c"`. A long list is cut short, and only the names shown are made. */
export function listNames<T>(items: readonly T[], nameOf: (item: T) => string): string {
  const names = items.slice(0, MOST_NAMES_LISTED).map((item) => `"${nameOf(item)}"`);
  if (items.length > names.length) names.push(`${items.length - names.length} more`);
  return names.length > 1 ? `${names.slice(0, -1).join(', ')} and ${names.at(-1)}` : names[0];
}

export type OptionRule = readonly [isValid: (value: unknown) => boolean, expected: string];

export const numberRule = (test: (value: number) => boolean, expected: string): OptionRule => [
  (value) => typeof value === 'number' && test(value),
  expected,
];

/** Throws if an option is given and breaks its rule. */
export function checkOption(name: string, value: unknown, [isValid, expected]: OptionRule): void {
  if (value === undefined || isValid(value)) return;
  const Failure = typeof value === 'number' ? RangeError : TypeError;
  throw new Failure(`Option "${name}" is ${describeValue(value)}. Pass ${expected}.`);
}

/** Throws unless the argument of a part's constructor is an object with no key but `name`. */
export function checkSettings(owner: string, settings: unknown, name: string): void {
  const usage = `Call new ${owner}({ ${name} }), or pass nothing.`;
  if (typeof settings !== 'object' || settings === null) {
    throw new TypeError(`${owner} was given ${describeValue(settings)}. ${usage}`);
  }
  const unknown = Object.keys(settings).find((key) => key !== name);
  if (unknown !== undefined) throw new TypeError(`${owner} has no setting "${unknown}". ${usage}`);
}
