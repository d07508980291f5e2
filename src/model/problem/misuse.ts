/** Makes the commonest mistakes with a function's arguments throw, where they would give NaN. */

import type { Tensor } from '@tensorflow/tfjs-core';

function refuseElements(): never {
  throw new TypeError(
    'The function indexes or loops over a tensor as if it were an array. Compute with the whole ' +
      'tensor, or split it: const [a, b] = tf.unstack(x).',
  );
}

const GUARDS: PropertyDescriptorMap = {
  [Symbol.toPrimitive]: {
    value(this: Tensor, hint: string): string {
      // `+` gives the default hint, and may well be joining text for a log.
      if (hint !== 'number') return this.toString();
      throw new TypeError(
        'The function uses a tensor as a JavaScript number, as in -k, 2 * k, k > 0 or ' +
          'Math.exp(k). Use tfjs ops: k.neg(), k.mul(2), k.greater(0), k.exp().',
      );
    },
  },
  [Symbol.iterator]: { value: refuseElements },
  map: { value: refuseElements },
  0: { get: refuseElements },
  1: { get: refuseElements },
};

let guarded: object | undefined;

export function guardArgument(tensor: Tensor): Tensor {
  guarded ??= Object.create(Object.getPrototypeOf(tensor), GUARDS);
  return Object.setPrototypeOf(tensor, guarded!);
}

/** Stands in for a column that could not be read, and throws `fault` if it is put to any use. */
export function unreadable(fault: Error): unknown {
  const refuse = (): never => {
    throw fault;
  };
  return new Proxy({}, { get: refuse, has: refuse, getPrototypeOf: refuse });
}
