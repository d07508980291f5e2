/** What a solve says when it ends at no regular minimum. */

import { maxAbs } from '../../linalg/vector.js';
import type { NameOf } from '../bounds/box.js';
import type { LoopState } from '../loop/state.js';
import { brief, type Termination } from '../loop/termination.js';
import { listNames } from '../problem/arguments.js';
import type { ActiveBound } from '../problem/result.js';

export function unbounded({ fx, x }: LoopState): Termination {
  return {
    reason: 'numerical_error',
    evidence: `f fell to ${brief(fx)} with parameters as large as ${brief(maxAbs(x))}`,
    remedy: 'The objective seems unbounded below, or lowest at infinity. Add bounds or a penalty.',
  };
}

export function diverges(nameOf: NameOf, diverging: readonly ActiveBound[]): Termination {
  const indices = diverging.map(({ index }) => index);
  return {
    reason: 'stagnation',
    evidence: `the objective flattens out along ${listNames(indices, nameOf)}, and falls without reaching a minimum`,
    remedy:
      'This is a plateau, not a minimum. Add bounds or a penalty, simplify the model, or start elsewhere.',
    diverging,
  };
}

export function illConditioned(rounding: number): Termination {
  return {
    reason: 'stagnation',
    evidence: `the objective is ill-conditioned here: its rounding error of ${brief(rounding)} hides the way on`,
    remedy:
      'Look for a pole, huge terms that cancel, a nearly singular matrix, or the logarithm of a value that ' +
      'is below its own error. Centre the data, start nearer, or simplify the model.',
  };
}

export const CONSTANT: Termination = {
  reason: 'stagnation',
  evidence: 'the objective is flat all around this point',
  remedy: 'Start where it depends on the parameters.',
};

export const STAIRCASE: Termination = {
  reason: 'stagnation',
  evidence: 'the solve came to rest again and again, each time with a lower value nearby',
  remedy: 'Look for rounding or other steps in the objective, and check that it has a minimum.',
};

export function ignores(nameOf: NameOf, indices: readonly number[]): string[] {
  if (indices.length === 0) return [];
  return [`At this answer the objective does not depend on ${listNames(indices, nameOf)}.`];
}

export function levelToBound(nameOf: NameOf, indices: readonly number[]): string[] {
  if (indices.length === 0) return [];
  const names = listNames(indices, nameOf);
  return [`The data do not determine ${names}: the objective is level from here to a bound.`];
}

export const UNSETTLED: Termination = {
  reason: 'stagnation',
  evidence: 'the constraints are nearly met, but their multipliers do not settle',
  remedy:
    'Look for a constraint whose gradient vanishes here, such as a square, or two that only touch.',
};
