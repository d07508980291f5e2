/** What users call inside their functions, beside tfjs's ops. */

export { formula, type FormulaFunction, formulaText } from './formula/formula.js';
export { linalg, type TriangularOptions } from './linalg.js';
export type { TensorArgument } from './operands.js';
export { special } from './special.js';
export { suggestName } from './suggest-name.js';
