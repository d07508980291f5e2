/** The checks of a factorisation that is written out entry by entry. Each gives its operand, or NaN. */

import { type Bytes, f64x2 } from '../../kernels/wasm/instructions.js';
import { inline } from '../../kernels/wasm/lane-code.js';
import type { Elementwise } from './elementwise.js';
import { same } from './partials.js';

export type PivotOp = 'positivePivot' | 'nonzeroPivot';

export const NOT_DEFINITE =
  'whose matrix is not positive definite (if it is a covariance, add a small multiple of the identity)';
export const SINGULAR = 'whose matrix is singular';

const against = (compare: (zero: Bytes, x: Bytes) => Bytes): Elementwise['code'] =>
  inline((x) => f64x2.select(compare(f64x2.const(0), x), x, f64x2.const(NaN)));

export const PIVOTS: Record<PivotOp, Elementwise> = {
  positivePivot: {
    value: (x) => (x > 0 ? x : NaN),
    partials: [same],
    code: against(f64x2.lt),
    fault: NOT_DEFINITE,
  },
  nonzeroPivot: {
    value: (x) => (x !== 0 ? x : NaN),
    partials: [same],
    code: against(f64x2.ne),
    fault: SINGULAR,
  },
};
