/** The text of each body, which many nodes hold. */
const texts = new WeakMap<object, string>();

/** Equal only for equal attributes. They must be plain data, as they also travel to other threads. */
export function describe(value: unknown): string {
  if (typeof value === 'number') return Object.is(value, -0) ? '-0' : `${value}`;
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) {
    return JSON.stringify(value);
  }
  let text = '';
  if (Array.isArray(value)) {
    for (const item of value) text += `${describe(item)},`;
    return `[${text}]`;
  }
  if (value?.constructor !== Object)
    throw new TypeError(`The attribute ${value} is not plain data.`);
  const isBody = 'steps' in (value as object);
  const known = isBody && texts.get(value as object);
  if (known) return known;
  for (const name in value) text += `${name}:${describe(value[name as never])},`;
  if (isBody) texts.set(value as object, `{${text}}`);
  return `{${text}}`;
}
