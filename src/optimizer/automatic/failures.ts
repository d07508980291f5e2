/** The ways in which the automatic policy declines to report success. */

import { indexOfLargest, maxAbs } from '../../linalg/vector.js';
import type { LoopState } from '../loop/state.js';
import { brief, type Termination } from '../loop/termination.js';

const MOST_NAMED = 5;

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

export function cancelling({ x, hessianDiagonal, nameOf }: LoopState): Termination {
  const largest = indexOfLargest(x.map((value, i) => hessianDiagonal[i] * value * value));
  return {
    reason: 'stagnation',
    evidence: `huge terms cancel here, most of all that of "${nameOf(largest)}", and rounding hides the way on`,
    remedy: 'Centre the data or the parameters, start nearer to the answer, or add bounds.',
  };
}

export function levelToBound({ nameOf }: LoopState, indices: readonly number[]): string {
  const names = indices.slice(0, MOST_NAMED).map((index) => `"${nameOf(index)}"`);
  if (indices.length > MOST_NAMED) names.push(`${indices.length - MOST_NAMED} more`);
  return `The data do not determine ${names.join(', ')}: the objective is level from here to a bound.`;
}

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

export const UNSETTLED: Termination = {
  reason: 'stagnation',
  evidence: 'the constraints are nearly met, but their multipliers do not settle',
  remedy:
    'Look for a constraint whose gradient vanishes here, such as a square, or two that only touch.',
};
