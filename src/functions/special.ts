import type { Tensor } from '@tensorflow/tfjs-core';
import type { Graph, Node } from '../autodiff/index.js';
import { nativeOp, type TensorArgument } from './operands.js';

/** The same functions on nodes. The 0 that some primitives take is the order of a derivative. */
export const SPECIAL_RULES = {
  lgamma: (graph, x) => graph.apply('lgamma', x),
  digamma: (graph, x) => graph.apply('polygamma', x, 0),
  erfc: (graph, x) => graph.apply('erfc', x),
  erfcx: (graph, x) => graph.apply('erfcx', x, 0),
  logNormalCdf: (graph, x) => graph.apply('logNormalCdf', x, 0),
  voigt: (graph, x, sigma, gamma) => graph.apply('voigt', x, sigma, gamma, 0),
} satisfies Record<keyof typeof special, (graph: Graph, ...nodes: Node[]) => Node>;

function call(name: keyof typeof SPECIAL_RULES, ...inputs: TensorArgument[]): Tensor {
  return nativeOp(`special.${name}`, inputs, SPECIAL_RULES[name]);
}

/** Special functions of each element, to 1e-13 relative, with derivatives of every order. */
export const special = {
  /** log |Γ(x)|. `lgamma(k + 1)` is log k!. */
  lgamma: (x: TensorArgument): Tensor => call('lgamma', x),
  /** The derivative of `lgamma`. */
  digamma: (x: TensorArgument): Tensor => call('digamma', x),
  /** 1 − erf(x), which keeps its digits where it is small. */
  erfc: (x: TensorArgument): Tensor => call('erfc', x),
  /** exp(x²) erfc(x), which does not underflow. */
  erfcx: (x: TensorArgument): Tensor => call('erfcx', x),
  /** The logarithm of the standard normal distribution function. */
  logNormalCdf: (x: TensorArgument): Tensor => call('logNormalCdf', x),
  /**
   * The Voigt profile of unit area: a Gaussian of standard deviation `sigma`, convolved with a
   * Lorentzian of half width `gamma`. Either width may be zero. A negative one gives NaN.
   */
  voigt: (x: TensorArgument, sigma: TensorArgument, gamma: TensorArgument): Tensor =>
    call('voigt', x, sigma, gamma),
};
