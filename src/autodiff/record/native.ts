/** trustfit's own ops, which are written in the graph language and have no tfjs kernel. */

import './setup.js';
import * as tf from '@tensorflow/tfjs-core';
import type { Graph } from '../graph/graph.js';
import type { Node } from '../primitives/node.js';
import { evaluate } from '../runtime/interpreter.js';
import { callRecorded } from './call.js';
import { activeRecorder, Recorder } from './recorder.js';

/**
 * Applies `build` to the nodes of `inputs`, and returns its nodes as float32 tensors. Inside a
 * recording they join its graph. Outside one they are computed at once, in float64.
 */
export function callNative(
  name: string,
  inputs: readonly (tf.Tensor | tf.TensorLike)[],
  build: (graph: Graph, nodes: Node[]) => Node[],
): tf.Tensor[] {
  const active = activeRecorder();
  if (!active) {
    const recorder = new Recorder();
    const outputs = callRecorded(recorder, () => callNative(name, inputs, build), []);
    return evaluate(recorder.graph, outputs, recorder.values).map((values, k) =>
      tf.tensor(new Float32Array(values), [...outputs[k].shape]),
    );
  }
  const tensors = inputs.map((input, k) => toTensor(name, input, k));
  active.graph.origin = name;
  const nodes = tensors.map((tensor) => active.nodeOf(tensor));
  const outputs = build(active.graph, nodes);
  active.countOps(outputs.length);
  return outputs.map((node) => active.tensorFor(node));
}

function toTensor(name: string, input: unknown, position: number): tf.Tensor {
  if (input instanceof tf.Tensor) return input;
  let first = input;
  while (Array.isArray(first) && first.length > 0) first = first[0];
  const isList = Array.isArray(first) || ArrayBuffer.isView(first);
  if (isList || typeof first === 'number' || typeof first === 'boolean') {
    return tf.tensor(input as tf.TensorLike);
  }
  const got = typeof first === 'string' ? `"${first}"` : String(first);
  throw new TypeError(
    `Argument ${position + 1} of ${name} ${first === input ? 'is' : 'holds'} ${got}. ` +
      'Pass a tensor, a number or an array of numbers.',
  );
}
