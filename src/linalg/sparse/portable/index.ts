export { factorPanels } from './factor.js';
export { invertPanels } from './inverse.js';
export { solveBackward, solveForward } from './solve.js';
