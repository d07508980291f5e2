/**
 * Recovers numbers as the user wrote them. tfjs rounds them to float32 before a backend sees them,
 * but just before that it asks its platform whether each array is a typed one.
 */

import * as tf from '@tensorflow/tfjs-core';
import type { Patches } from '../tfjs/patches.js';

type NumberTree = ArrayLike<number | NumberTree>;

export class NumberCapture {
  /** The arrays that tfjs has asked about since the last tensor, inner ones after outer ones. */
  private readonly seen: NumberTree[] = [];

  listen(patches: Patches): void {
    const { platform } = tf.env();
    const isTypedArray = platform.isTypedArray.bind(platform);
    patches.set(platform, 'isTypedArray', (value): value is Float32Array => {
      // tfjs refuses a Float64Array only because it could not keep the digits.
      const typed =
        ArrayBuffer.isView(value) && (value instanceof Float64Array || isTypedArray(value));
      if (typed || Array.isArray(value)) this.seen.push(value as NumberTree);
      return typed;
    });
  }

  /** The numbers that `rounded` was made from, or else its own. */
  restore(rounded: tf.TypedArray): Float64Array {
    const source = this.seen.findLast((array) => countOf(array) === rounded.length);
    this.seen.length = 0;
    const exact = new Float64Array(rounded.length);
    if (source && source !== rounded && rounded instanceof Float32Array) {
      flattenInto(exact, source, 0);
      if (exact.every((value, i) => Object.is(Math.fround(value), rounded[i]))) return exact;
    }
    exact.set(rounded);
    return exact;
  }
}

function countOf(array: NumberTree): number {
  const first = array[0];
  return array.length * (typeof first === 'object' && first !== null ? countOf(first) : 1);
}

function flattenInto(out: Float64Array, array: NumberTree, start: number): number {
  let end = start;
  for (let i = 0; i < array.length; i++) {
    const item = array[i];
    if (typeof item === 'object' && item !== null) end = flattenInto(out, item, end);
    else out[end++] = item;
  }
  return end;
}
