/** The two functions of a fit to counts: the likelihood that is minimised, and one for its statistics. */

import { addAll, type Graph, type Node, sum, type VectorFunction } from '../../autodiff/index.js';
import type { CountNoise } from '../input/options.js';
import { type CountTerms, type Reading, READINGS } from './count-noise.js';
import { Input } from './input.js';

export interface Likelihood {
  readonly name: CountNoise;
  /** The position in `READINGS` of what the problem's `fn` gives. */
  readonly reading: Input;
}

export function likelihoodOf(name: CountNoise | 'normal' = 'normal'): Likelihood | undefined {
  if (name === 'normal') return undefined;
  return { name, reading: new Input({ values: Float64Array.of(0), shape: [] }) };
}

/** The term at the position `reading`. Only Pearson's residual has a derivative. */
export function chosenTerm(graph: Graph, terms: CountTerms, reading: Node): Node {
  return READINGS.slice(1).reduce((others, name, k) => {
    const isChosen = graph.apply('equal', reading, k + 1);
    return graph.apply('select', isChosen, graph.apply('detach', terms[name]), others);
  }, terms.pearson);
}

export function totalLikelihood(graph: Graph, outputs: readonly CountTerms[]): Node {
  const parts = outputs.map(({ negativeLogLikelihood }) => sum(graph, negativeLogLikelihood));
  return addAll(graph, parts);
}

/** One number for each point of every output, joined. It is 0 at a point that is skipped. */
export function readPoints(
  fn: VectorFunction,
  { reading: { slot } }: Likelihood,
  x: Float64Array,
  name: Reading,
): Float64Array {
  const values = new Float64Array(fn.length);
  fn.setData(slot, Float64Array.of(READINGS.indexOf(name)));
  try {
    fn.values(x, values);
  } finally {
    fn.setData(slot, Float64Array.of(0));
  }
  return values;
}
