/**
 * A solve's history as plain numbers. Kept as objects, the records of many short solves cost the
 * collector a fifth of the time that the solves take.
 */

import type { IterationRecord } from './result.js';

/** The fields of each record in turn, without its number. */
export type Trace = readonly number[] | Float64Array;

export const TRACE_FIELDS = 6;

export function appendRecord(trace: number[], record: IterationRecord): void {
  const { fx, gradientNorm, stepNorm, radius, ratio, accepted } = record;
  trace.length = TRACE_FIELDS * record.iteration;
  trace.push(fx, gradientNorm, stepNorm, radius, ratio, accepted ? 1 : 0);
}

/** Apart from `appendRecord`, since V8 makes a store that has seen both kinds of array slow for each. */
export function writeRecord(trace: Float64Array, record: IterationRecord): void {
  const at = TRACE_FIELDS * record.iteration;
  trace[at] = record.fx;
  trace[at + 1] = record.gradientNorm;
  trace[at + 2] = record.stepNorm;
  trace[at + 3] = record.radius;
  trace[at + 4] = record.ratio;
  trace[at + 5] = record.accepted ? 1 : 0;
}

export function recordAt(trace: Trace, iteration: number): IterationRecord {
  const [fx, gradientNorm, stepNorm, radius, ratio, accepted] = trace.slice(
    TRACE_FIELDS * iteration,
    TRACE_FIELDS * (iteration + 1),
  );
  return { iteration, fx, gradientNorm, stepNorm, radius, ratio, accepted: accepted === 1 };
}

export function historyOf(trace: Trace): IterationRecord[] {
  return Array.from({ length: trace.length / TRACE_FIELDS }, (_, k) => recordAt(trace, k));
}
