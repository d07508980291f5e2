/**
 * tfjs's own tape, run under the recorder. Its backward pass starts from a seed, and so becomes a
 * graph that is linear in that seed: the rule of a `custom` node. The transpose of that rule gives
 * Jacobian products, and forward mode over it gives Hessian products.
 */

import * as tf from '@tensorflow/tfjs-core';
import { type Node, Stage } from '../primitives/node.js';
import { addTapeEntry, engine, type KernelCall, offTape, savedFor } from '../tfjs/engine.js';
import { TAPE_ORIGIN } from '../transforms/graph-rules.js';
import { pullBack } from '../transforms/reverse.js';
import type { Recorder } from './recorder.js';
import { joined, Seeds } from './rules.js';

/** The nodes of what `run` returns, differentiated by tfjs with respect to `args`. */
export function differentiateOnTape(
  recorder: Recorder,
  args: readonly tf.Tensor[],
  run: () => tf.Tensor[],
): Node[] {
  const { graph } = recorder;
  const moves = (tensor: tf.Tensor): boolean => recorder.nodeOf(tensor).stage !== Stage.data;
  const sources = args.filter(moves);
  if (sources.length === 0) return run().map((output) => recorder.nodeOf(output));
  const inputs = sources.map((source) => recorder.nodeOf(source));

  let nodes: Node[] = [];
  let moving: number[] = [];
  let seeds: Seeds | undefined;
  let tape: typeof engine.state.activeTape = [];
  // tfjs differentiates one tensor, so a last entry leads from all the outputs to a stand-in.
  const forward = (): tf.Tensor => {
    tape = engine.state.activeTape;
    const outputs = run();
    nodes = outputs.map((output) => recorder.nodeOf(output));
    moving = [...outputs.keys()].filter((k) => outputs[k].dtype === 'float32' && moves(outputs[k]));
    const { parts } = (seeds = new Seeds(
      recorder,
      moving.map((k) => nodes[k]),
    ));
    const end = recorder.tensorFor(graph.constant(0));
    const ends = moving.map((k) => outputs[k]);
    addTapeEntry('outputs', ends, [end], () => parts.map((part) => recorder.tensorFor(part)));
    return end;
  };
  let grads: (tf.Tensor | undefined)[];
  try {
    ({ grads } = recorder.outside.gradients.call(engine, forward, sources, undefined, true));
  } catch (error) {
    throw seeds ? cannotDifferentiate(error) : error;
  } finally {
    for (const { saved } of tape) tf.dispose(saved);
  }

  const cotangents = grads.map((grad, k) =>
    grad ? recorder.nodeOf(grad) : graph.constant(0, inputs[k].shape),
  );
  graph.origin = '';
  // One rule for all the inputs takes one pass to transpose, however many there are.
  const rule = { input: joined(graph, inputs), cotangent: joined(graph, cotangents) };
  graph.origin = TAPE_ORIGIN;
  seeds?.attach([rule]).forEach((node, k) => (nodes[moving[k]] = node));
  return nodes;
}

function cannotDifferentiate(cause: unknown): Error {
  const reason = (cause instanceof Error ? cause.message : String(cause)).replace(/\.?$/, '.');
  return new Error(
    `Option "gradients" is 'tfjs', but tfjs cannot differentiate the function: ${reason} ` +
      'Leave the option out, or register a gradient with tf.registerGradient.',
    { cause },
  );
}

/** Copies that outlive every `tf.tidy`, as tfjs keeps for its backward pass. */
export function keepForTape(recorder: Recorder, tensors: readonly tf.Tensor[]): tf.Tensor[] {
  return tensors.map(
    (tensor) => tensor && engine.keep(recorder.tensorFor(recorder.nodeOf(tensor), tensor.dtype)),
  );
}

/** Enters a kernel on the tape, as tfjs does after running one. */
export function tapeKernel(recorder: Recorder, call: KernelCall, outputs: tf.Tensor[]): void {
  const { kernel, inputs, attrs } = call;
  const config = tf.getGradient(kernel);
  const saved = config ? keepForTape(recorder, savedFor(config, inputs, outputs)) : [];
  // tfjs's search of the tape fails on an optional input that is absent.
  const given = Object.fromEntries(Object.entries(inputs).filter(([, input]) => input));
  engine.addTapeNode(kernel, given, outputs, undefined, saved, attrs);
}

/** Runs `block`. If the tape is on, it sees one op, whose gradient comes from the graph. */
export function asOneEntry(
  recorder: Recorder,
  name: string,
  block: () => tf.Tensor[],
): tf.Tensor[] {
  if (!engine.isTapeOn()) return block();
  const { graph } = recorder;
  const { outputs, reads } = offTape(() =>
    recorder.watch(block, ({ stage }) => stage !== Stage.data),
  );
  const results = outputs.map(({ node, dtype }) => recorder.tensorFor(node, dtype));
  addTapeEntry(name, [...reads.keys()], results, (dys) => {
    const cotangents = dys.map((dy) => recorder.nodeOf(dy));
    const nodes = outputs.map(({ node }) => node);
    const gradients = pullBack(graph, nodes, cotangents, [...reads.values()], true);
    return gradients.map((node) => recorder.tensorFor(node));
  });
  return results;
}
