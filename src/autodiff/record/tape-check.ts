/** Some of tfjs's gradients are wrong. A solve on them could end, with success, away from the minimum. */

import { maxAbs } from '../../linalg/vector.js';
import { Graph } from '../graph/graph.js';
import { iota, reshape } from '../primitives/arrays.js';
import type { Node } from '../primitives/node.js';
import { evaluate } from '../runtime/interpreter.js';
import { withGraphRules } from '../transforms/graph-rules.js';
import { pullBack } from '../transforms/reverse.js';
import { nudged } from './reads.js';
import { POINT_SLOT, type Recording } from './recording.js';

/** A start is often a tie or a stationary point, where gradients say little. This is 0.1% away. */
const NUDGES = 1024;
/** Two float64 gradients are the same if they share half their digits. */
const AGREEMENT = Math.sqrt(Number.EPSILON);

/** A warning if the gradient from tfjs's tape is not the graph's, near the start. */
export function tapeDisagreement(recording: Recording): string[] {
  // A kernel of the user's must not be run outside the bounds.
  if (recording.eagerKernels.length > 0) return [];
  const { outputs, values } = recording;
  const graph = new Graph(recording.graph);
  const weights = outputs.map(({ size, shape }, k) => {
    const angles = graph.apply('add', iota(graph, [size]), k + 1);
    return reshape(graph, graph.apply('sin', angles), shape);
  });
  const gradientOf = (nodes: readonly Node[]): Node =>
    pullBack(graph, nodes, weights, [graph.inputs[POINT_SLOT]], true)[0];
  const both = [gradientOf(outputs), gradientOf(withGraphRules(graph, outputs))];
  const nearby = values.with(POINT_SLOT, nudged(values[POINT_SLOT], NUDGES));
  const [taped, exact] = evaluate(graph, both, nearby);
  const floor = AGREEMENT * maxAbs(exact);
  const index = exact.findIndex(
    (slope, i) => floor < Infinity && !(Math.abs(taped[i] - slope) <= floor),
  );
  if (index < 0) return [];
  return [
    `tfjs's gradient of this function is wrong near the start: a derivative is ` +
      `${taped[index].toPrecision(6)}, and should be ${exact[index].toPrecision(6)}. ` +
      'Leave out the option "gradients".',
  ];
}
