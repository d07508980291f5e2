/**
 * A result computes most fields when they are first read. Getters on a prototype are lost to a spread
 * and to `structuredClone`, so each result has the same getters as its own properties.
 */

import { remember } from '../../autodiff/remember.js';

const gettersOf = new WeakMap<object, Map<string, PropertyDescriptor>>();

/** Makes those of `names` that are inherited getters own properties of `result`, still lazy. */
export function ownFields(result: object, names: readonly string[]): void {
  const prototype: object = Object.getPrototypeOf(result);
  const getters = remember(gettersOf, prototype, () => inheritedGetters(prototype));
  for (const name of names) {
    const getter = getters.get(name);
    if (getter) Object.defineProperty(result, name, getter);
  }
}

function inheritedGetters(prototype: object): Map<string, PropertyDescriptor> {
  if (prototype === Object.prototype) return new Map();
  const getters = inheritedGetters(Object.getPrototypeOf(prototype));
  for (const [name, { get }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    if (get) getters.set(name, { get, enumerable: true, configurable: true });
  }
  return getters;
}
