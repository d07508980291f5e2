/** The ways in which the automatic policy declines to report success. */

import { maxAbs } from '../../linalg/vector.js';
import type { LoopState } from '../loop/state.js';
import { brief, type Termination } from '../loop/termination.js';

export function unbounded({ fx, x }: LoopState): Termination {
  return {
    reason: 'numerical_error',
    evidence: `f fell to ${brief(fx)} with parameters as large as ${brief(maxAbs(x))}`,
    remedy: 'The objective seems unbounded below, or lowest at infinity. Add bounds or a penalty.',
  };
}

export function plateau({ nameOf }: LoopState, index: number): Termination {
  return {
    reason: 'stagnation',
    evidence: `the objective flattens out along "${nameOf(index)}"`,
    remedy: 'This is a plateau, not a minimum. Start that parameter elsewhere, or bound it.',
  };
}

export function drifting({ nameOf }: LoopState, index: number): Termination {
  return {
    reason: 'stagnation',
    evidence: `"${nameOf(index)}" drifts along a valley where f hardly changes`,
    remedy: 'This valley seems to be lowest at infinity. Start elsewhere, or add bounds.',
  };
}

export const CANCELLING: Termination = {
  reason: 'stagnation',
  evidence: 'huge terms cancel here, and rounding hides the way on',
  remedy: 'Start nearer to the answer, or bound the parameters.',
};

export const CONSTANT: Termination = {
  reason: 'stagnation',
  evidence: 'the objective is flat all around this point',
  remedy: 'Start where it depends on the parameters.',
};

export const STAIRCASE: Termination = {
  reason: 'stagnation',
  evidence: 'the solve came to rest again and again, each time with lower ground nearby',
  remedy: 'Look for rounding or other steps in the objective, and check that it has a minimum.',
};
