/** `tf.customGrad` and `tf.grad`, when the function being recorded calls them. */

import * as tf from '@tensorflow/tfjs-core';
import { type Node, Stage } from '../primitives/node.js';
import { sameShape } from '../primitives/strided.js';
import { type CustomKernel, engine, offTape } from '../tfjs/engine.js';
import { Patches } from '../tfjs/patches.js';
import { pullBack } from '../transforms/reverse.js';
import { distinctCopy } from './lowering/arrays.js';
import type { Recorder } from './recorder.js';
import { keepForTape } from './tape.js';

/** One of tfjs's own ops whose `customGrad` is only a shortcut. It matters to the tape alone. */
export function recordShortcut(recorder: Recorder, kernel: CustomKernel): tf.Tensor {
  const isTaped = engine.isTapeOn();
  let saved: tf.Tensor[] = [];
  const save = (tensors: tf.Tensor[]): void => {
    if (isTaped) saved = keepForTape(recorder, tensors);
  };
  // In tfjs, no registered gradient reaches the kernels within.
  const inner = offTape(() => recorder.withOrders(0, () => kernel.forwardFunc(recorder, save)));
  if (!isTaped) return inner;
  const result = recorder.tensorFor(recorder.nodeOf(inner), inner.dtype);
  const { name } = engine.state.activeScope;
  engine.addTapeNode(name, kernel.inputs, [result], kernel.backwardsFunc, saved);
  return result;
}

export function recordCustomGradient(recorder: Recorder, kernel: CustomKernel): tf.Tensor {
  const { graph } = recorder;
  graph.origin = 'customGrad';
  const inputs = Object.values(kernel.inputs).map((tensor) => recorder.nodeOf(tensor));
  // Saved tensors must survive any tidy in the user's forward function.
  const saved: tf.Tensor[] = [];
  const save = (tensors: tf.Tensor[]): void => {
    saved.splice(0).forEach((tensor) => tensor.dispose());
    for (const tensor of tensors) saved.push(engine.keep(tensor.clone()));
  };
  try {
    const result = kernel.forwardFunc(recorder, save);
    const value = recorder.nodeOf(result);
    const seed = graph.seed(value.shape);
    recorder.cotangents.add(seed);
    const gradients = kernel.backwardsFunc(recorder.tensorFor(seed), saved);
    graph.origin = 'customGrad';
    const rules = inputs.flatMap((input, k) => {
      if (kernel.inputs[k].dtype !== 'float32') return [];
      const cotangent = recorder.nodeOf(gradients[k]());
      checkGradientShape(k, input, cotangent);
      return { input, cotangent };
    });

    let node = graph.custom(value, seed, rules);
    if (value.stage !== Stage.data && inputs.every(({ id }) => id < value.id)) {
      // A rule may use the result. Second derivatives must then follow the rule through it too.
      const inner = node;
      const outerSeed = graph.seed(value.shape);
      const outerRules = rules.map(({ input, cotangent }) => {
        const reseeded = graph.substitute(cotangent, seed, outerSeed);
        return { input, cotangent: graph.substitute(reseeded, value, inner) };
      });
      node = graph.custom(value, outerSeed, outerRules);
    }
    return recorder.tensorFor(node, result.dtype);
  } finally {
    save([]);
  }
}

function checkGradientShape(position: number, input: Node, cotangent: Node): void {
  if (sameShape(input.shape, cotangent.shape)) return;
  throw new Error(
    `The gradFunc of a tf.customGrad returned shape [${cotangent.shape.join(', ')}] for argument ` +
      `${position}, which has shape [${input.shape.join(', ')}]. Return one of the same shape.`,
  );
}

/** The value and the gradients that `tf.grad` and its relatives ask of the engine, from the graph. */
export function recordGradients<T extends tf.Tensor>(
  recorder: Recorder,
  f: () => T,
  xs: tf.Tensor[],
  dy?: T,
): tf.Tensor[] {
  const { graph } = recorder;
  const patches = new Patches();
  try {
    // Only what `f` computes from these tensors counts, not an equal node that was made earlier.
    const copies = new Map(xs.map((x) => [x, distinctCopy(graph, recorder.nodeOf(x))]));
    for (const [x, copy] of copies) recorder.alias(x, copy, patches);
    const value = recorder.withOrders(recorder.honouredOrders + 1, () => engine.tidy(f));
    if (!(value instanceof tf.Tensor))
      throw new TypeError('The function given to tf.grad must return a tensor.');
    const output = recorder.nodeOf(value);
    const cotangent = dy ? recorder.nodeOf(dy) : graph.constant(1, output.shape);
    tf.util.assertShapesMatch([...cotangent.shape], value.shape, 'Error in the dy of tf.grad:');
    const sources = xs.map((x) => copies.get(x) as Node);
    const grads = pullBack(graph, [output], [cotangent], sources, true);
    return [value, ...grads.map((node) => recorder.tensorFor(node))];
  } finally {
    patches.undo();
  }
}
