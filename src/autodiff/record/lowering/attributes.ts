/** tfjs checks few of its counts and positions. One with a fraction would address nothing. */

import type { NamedAttrMap } from '@tensorflow/tfjs-core';

/** Every other numeric attribute of a lowered kernel is a count, a position or an axis. */
const REAL_VALUED = new Set(
  (
    'value start stop step alpha beta bias constantValue clipValueMin clipValueMax onValue ' +
    'offValue varianceEpsilon leakyreluAlpha seed'
  ).split(' '),
);

/** An infinite end of a strided slice is the end of the axis. */
function isWhole(value: unknown, name: string): boolean {
  if (Array.isArray(value)) return value.every((item) => isWhole(item, name));
  if (typeof value !== 'number') return true;
  return Number.isInteger(value) || (name === 'end' && Math.abs(value) === Infinity);
}

function describe(value: unknown): string {
  return Array.isArray(value) ? `[${value.map(describe).join(', ')}]` : `${value}`;
}

export function checkAttributes(op: string, attrs: NamedAttrMap | undefined): void {
  for (const name in attrs) {
    if (REAL_VALUED.has(name) || isWhole(attrs[name], name)) continue;
    throw new RangeError(
      `tf.${op} got ${describe(attrs[name])} for "${name}". Give whole numbers, as with Math.floor.`,
    );
  }
}
