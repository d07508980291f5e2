/** The solving policy: picks a method for a recorded function and runs the engine on it. */

export { OPTION_NAMES as SOLVE_OPTION_NAMES } from '../loop/options.js';
export { checkOptions as checkSolveOptions } from '../loop/options.js';
export type { Solution, SolveOptions, SolveProblem } from './problem.js';
export { Shortcut } from './shortcut.js';
export { solve, solveSync } from './solve.js';
