/** What users call inside their functions, beside tfjs's ops. */

export type { TensorArgument } from './operands.js';
export { special } from './special.js';
