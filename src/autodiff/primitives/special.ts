/**
 * The special functions among the elementwise primitives. The last operand of most is the order of a
 * derivative, so each is its own derivative with that raised, and no order is a difference of others.
 */

import { lgamma, polygamma } from '../special/gamma.js';
import { erfc, erfcx, logNormalCdf, TWO_OVER_ROOT_PI } from '../special/gaussian.js';
import * as lanes from '../special/lanes.js';
import { complexVoigt } from '../special/voigt.js';
import { BY_LANE, byOrder, mostlySeries, series } from '../../kernels/wasm/lane-code.js';
import type { Elementwise } from './elementwise.js';
import type { Node } from './node.js';
import { negated, type PartialContext, type PartialRule, times } from './partials.js';

type VoigtPart = 'voigt' | 'voigtDispersion';
export type SpecialOp = 'lgamma' | 'polygamma' | 'erfc' | 'erfcx' | 'logNormalCdf' | VoigtPart;

/** `name` of the same operands, at an order that is higher by `steps`. */
function raised({ op, y: { inputs } }: PartialContext, name: SpecialOp, steps = 1): Node {
  return op(name, ...inputs.slice(0, -1), op('add', inputs[inputs.length - 1], steps));
}

const nextOrder = (name: SpecialOp): PartialRule => times((context) => raised(context, name));
/** The profile solves the heat equation, with σ²/2 for the time. */
const bySigma = (name: VoigtPart): PartialRule => times((c) => c.mul(c.b, raised(c, name, 2)));

export const SPECIAL: Record<SpecialOp, Elementwise> = {
  lgamma: {
    value: lgamma,
    partials: [times(({ op, a }) => op('polygamma', a, 0))],
    code: mostlySeries(lanes.lgamma),
  },
  /** Order 0 is digamma. */
  polygamma: {
    value: polygamma,
    partials: [nextOrder('polygamma')],
    code: byOrder(lanes.POLYGAMMA_BY_ORDER),
  },
  erfc: {
    value: erfc,
    partials: [times(({ op, mul, a }) => mul(-TWO_OVER_ROOT_PI, op('exp', op('neg', mul(a, a)))))],
    code: series(lanes.erfc),
  },
  erfcx: { value: erfcx, partials: [nextOrder('erfcx')], code: byOrder(lanes.ERFCX_BY_ORDER) },
  logNormalCdf: {
    value: logNormalCdf,
    partials: [nextOrder('logNormalCdf')],
    code: byOrder(lanes.LOG_NORMAL_CDF_BY_ORDER),
  },
  /** Of x, σ, γ and the order of a derivative by x. */
  voigt: {
    value: (x, sigma, gamma, order) => complexVoigt(x, sigma, gamma, order).re,
    partials: [nextOrder('voigt'), bySigma('voigt'), negated(nextOrder('voigtDispersion'))],
    code: BY_LANE,
  },
  /** The imaginary part that goes with it. */
  voigtDispersion: {
    value: (x, sigma, gamma, order) => complexVoigt(x, sigma, gamma, order).im,
    partials: [nextOrder('voigtDispersion'), bySigma('voigtDispersion'), nextOrder('voigt')],
    code: BY_LANE,
  },
};
