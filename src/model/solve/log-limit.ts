/** A log scale puts a parameter's bound of 0 at infinity. The solver counts both infinities as bounds of it. */

import type { Solution } from '../../optimizer/loop/driver.js';
import { listNames } from '../input/names.js';
import type { Parameters } from '../parameters/parameters.js';

/** `solution`, with a warning for the parameters whose best value is 0 or infinite. */
export function warnOfLogLimits(parameters: Parameters, solution: Solution): Solution {
  const { success, diverging } = solution;
  if (!success || !diverging) return solution;
  const warnings = [...solution.warnings];
  for (const end of ['lower', 'upper']) {
    const variables = diverging.filter(({ side }) => side === end).map(({ index }) => index);
    if (variables.length === 0) continue;
    const names = listNames(variables, (variable) => parameters.variableName(variable));
    warnings.push(
      end === 'lower'
        ? `The best value of ${names} is 0, which a log scale can only approach. ` +
            'Use { lower: 0 } in place of { log: true } to reach it.'
        : `The best value of ${names} is infinity, where the model becomes a simpler one. ` +
            'Fit that one, or set an upper bound.',
    );
  }
  return { ...solution, warnings };
}
