/** The checks of `y` and `trials` for a fit to counts. */

import { describeRow } from './array.js';
import type { Labelled } from './observations.js';
import { missingValueError } from './table.js';

/** Allows for a count that was computed as a share times its trials, in float32. */
const COUNT_ROUNDING = 1e-6;

export function isWhole(count: number): boolean {
  return Math.abs(count - Math.round(count)) <= COUNT_ROUNDING * Math.abs(count);
}

export function checkTrials(trials: Labelled): void {
  const { values, shape, label } = trials;
  const i = values.findIndex((value) => !(Number.isInteger(value) && value >= 1));
  if (i < 0) return;
  if (Number.isNaN(values[i])) throw missingValueError(label, i, trials);
  throw new RangeError(
    `${label} is ${values[i]}${describeRow(i, shape)}, but a number of trials is a whole number ` +
      'from 1. Correct it, or leave the point out.',
  );
}

/** `trials` has one value for each run of counts. A missing count or number of trials passes. */
export function checkCounts({ values, shape, label }: Labelled, trials?: Float64Array): void {
  const run = values.length / (trials?.length ?? 1);
  for (let i = 0; i < values.length; i++) {
    const fault = faultOf(values[i], trials?.[Math.floor(i / run)]);
    if (fault) throw new RangeError(`${label} is ${values[i]}${describeRow(i, shape)}, ${fault}.`);
  }
}

function faultOf(count: number, trials: number | undefined): string | undefined {
  if (count < 0) {
    const remedy =
      trials === 1 ? 'outcomes as 0 and 1' : 'raw counts, with any background in the model';
    return `but a count cannot be negative. Give ${remedy}`;
  }
  if (trials === undefined || Number.isNaN(count + trials)) return undefined;
  if (count > trials) {
    return trials === 1
      ? 'but there is only 1 trial. Give outcomes as 0 and 1, or set "trials"'
      : `which is more successes than its ${trials} trials. Correct it or "trials"`;
  }
  if (isWhole(count)) return undefined;
  return 'but a number of successes is whole. Multiply a share by its trials, and set "trials"';
}
