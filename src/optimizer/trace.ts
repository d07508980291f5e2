/**
 * A solve's history as plain numbers. Kept as objects, the records of many short solves cost the
 * collector a fifth of the time that the solves take.
 */

import type { IterationRecord } from './result.js';
import type { TrustRegion } from './trust-region.js';

/** The fields of each record in turn, without its number. */
export type Trace = readonly number[];

const FIELDS = 6;

export function extendTrace(
  trace: number[],
  { fx, gradientNorm, radius, last }: TrustRegion,
): void {
  trace.push(fx, gradientNorm, last.length, radius, last.ratio, last.accepted ? 1 : 0);
}

export function recordAt(trace: Trace, iteration: number): IterationRecord {
  const [fx, gradientNorm, stepNorm, radius, ratio, accepted] = trace.slice(
    FIELDS * iteration,
    FIELDS * (iteration + 1),
  );
  return { iteration, fx, gradientNorm, stepNorm, radius, ratio, accepted: accepted === 1 };
}

export function historyOf(trace: Trace): IterationRecord[] {
  return Array.from({ length: trace.length / FIELDS }, (_, k) => recordAt(trace, k));
}
