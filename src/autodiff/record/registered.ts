/** Gradients that the user has registered with `tf.registerGradient`. */

import * as tf from '@tensorflow/tfjs-core';
import { type Node, Stage } from '../primitives/node.js';
import { sameShape } from '../primitives/strided.js';
import { remember } from '../../kernels/remember.js';
import { type KernelCall, savedFor } from '../tfjs/engine.js';
import { callEagerly, typeOf } from './eager-kernels.js';
import { lowerKernel } from './lowering/index.js';
import type { TypedNode } from './lowering/lowering.js';
import { Recorder } from './recorder.js';
import { type Rule, Seeds } from './rules.js';
import { bundledGradients } from './tfjs-extras.js';

/** Runs `work` with tfjs turned to another recorder. */
type Redirect = (recorder: Recorder, work: () => void) => void;

/** tfjs's longest rule, that of batch normalisation, has about 40 ops, unless it loops over tiles. */
const MAX_TRACED_OPS = 200;
/** A rule that has matched tfjs's for this many kinds of call is taken to be tfjs's. */
const ENOUGH_MATCHES = 8;

const differing = new WeakSet<object>();
const matches = new WeakMap<object, Set<string>>();

/**
 * The gradient registered for a kernel, unless it is the one that tfjs ships. Each build of tfjs
 * registers its own copies of those, so a copy is known only by running the same ops.
 */
export function usersGradient(call: KernelCall, redirect: Redirect): tf.GradConfig | undefined {
  const config = tf.getGradient(call.kernel);
  const shipped = bundledGradients.get(call.kernel);
  if (!config || config.gradFunc === shipped?.gradFunc) return undefined;
  if (!shipped || differing.has(config.gradFunc)) return config;
  const matched = remember(matches, config.gradFunc, () => new Set<string>());
  if (matched.size >= ENOUGH_MATCHES) return undefined;
  const types = Object.values(call.inputs).map((input) => [input?.dtype, input?.shape.length]);
  const kind = JSON.stringify([call.attrs, types]);
  if (matched.has(kind)) return undefined;
  if (trace(config, call, redirect) === trace(shipped, call, redirect))
    return void matched.add(kind);
  differing.add(config.gradFunc);
  return config;
}

/** All that a rule does for this call, up to any error, as text. */
function trace(config: tf.GradConfig, call: KernelCall, redirect: Redirect): string {
  const recorder = new Recorder(MAX_TRACED_OPS);
  recorder.honouredOrders = 0;
  const unknown = (shape: readonly number[], dtype?: tf.DataType): tf.Tensor =>
    recorder.tensorFor(recorder.input(new Float64Array(0), shape, Stage.point), dtype);
  const results: number[] = [];
  try {
    redirect(recorder, () => {
      const inputs = Object.fromEntries(
        Object.entries(call.inputs).map(([name, x]) => [name, x && unknown(x.shape, x.dtype)]),
      );
      const lowered = [lowerKernel(recorder, call.kernel, inputs, call.attrs) ?? []].flat();
      const outputs = lowered.map(({ node, dtype }) => unknown(node.shape, dtype));
      const dys = outputs.map(({ shape }) => unknown(shape));
      const gradients = applyRule(config, call.attrs, dys, savedFor(config, inputs, outputs));
      for (const name of smoothInputs(call)) results.push(recorder.nodeOf(gradients[name]()).id);
    });
  } catch {
    // Some of tfjs's rules refuse some calls. Two copies of one then stop at the same op.
  }
  return `${results.join()} ${recorder.graph.structure} ${recorder.values.join(';')}`;
}

function applyRule(
  { gradFunc }: tf.GradConfig,
  attrs: KernelCall['attrs'],
  dys: tf.Tensor[],
  saved: tf.Tensor[],
): Record<string, () => tf.Tensor> {
  return gradFunc(dys.length > 1 ? dys : dys[0], saved, attrs as tf.NamedAttrMap);
}

function smoothInputs({ inputs }: KernelCall): string[] {
  return Object.keys(inputs).filter((name) => inputs[name]?.dtype === 'float32');
}

/** `outputs`, differentiated by `config`. So are the kernels within its rule, for one order less. */
export function withGradient(
  recorder: Recorder,
  config: tf.GradConfig,
  call: KernelCall,
  outputs: readonly TypedNode[],
): readonly TypedNode[] {
  if (recorder.honouredOrders === 0) return outputs;
  const { graph } = recorder;
  const { origin } = graph;
  const seeds = new Seeds(
    recorder,
    outputs.map(({ node }) => node),
  );
  let rules: Rule[] = [];
  recorder.withOrders(recorder.honouredOrders - 1, () => {
    // A rule may use the results. Second derivatives must then follow the rule through those too.
    const results = config.outputsToSave?.some(Boolean)
      ? withGradient(recorder, config, call, outputs)
      : outputs;
    tf.tidy(() => {
      const tensors = results.map(({ node, dtype }) => recorder.tensorFor(node, dtype));
      const saved = savedFor(config, call.inputs, tensors);
      const dys = seeds.parts.map((part) => recorder.tensorFor(part));
      rules =
        recordedRules(recorder, config, call, dys, saved) ?? eagerRules(recorder, call, dys, saved);
    });
  });
  graph.origin = origin;
  return seeds.attach(rules).map((node, k) => ({ node, dtype: outputs[k].dtype }));
}

/** Nothing if the rule cannot be recorded, as when it reads the values of its tensors. */
function recordedRules(
  recorder: Recorder,
  config: tf.GradConfig,
  call: KernelCall,
  dys: tf.Tensor[],
  saved: tf.Tensor[],
): Rule[] | undefined {
  const { readsParameters } = recorder;
  recorder.readsParameters = false;
  const rules: Rule[] = [];
  const wanted = smoothInputs(call).map((name) => ({
    name,
    input: recorder.nodeOf(call.inputs[name]),
  }));
  try {
    const gradients = applyRule(config, call.attrs, dys, saved);
    for (const { name, input } of wanted) {
      // tfjs does not ask for the gradient by data, so a rule need not give it.
      if (input.stage === Stage.data && !gradients[name]) continue;
      const cotangent = recorder.nodeOf(gradients[name]());
      if (sameShape(cotangent.shape, input.shape)) rules.push({ input, cotangent });
      else if (input.stage !== Stage.data) return undefined;
    }
    return recorder.readsParameters ? undefined : rules;
  } catch {
    // If the fault is the rule's own, it shows again on the backend.
    return undefined;
  } finally {
    recorder.readsParameters = readsParameters;
  }
}

function eagerRules(
  recorder: Recorder,
  call: KernelCall,
  dys: tf.Tensor[],
  saved: tf.Tensor[],
): Rule[] {
  return smoothInputs(call).map((name) => {
    const tensor = call.inputs[name];
    const compute = eagerGradient(call.kernel, call.attrs, name, dys.length, saved.map(Boolean));
    const operands = [...dys, ...saved.filter(Boolean)];
    const role = `gradient of ${call.kernel} by ${name}`;
    const [cotangent]: Node[] = callEagerly(recorder, call, role, compute, operands, [
      typeOf(tensor),
    ]);
    return { input: recorder.nodeOf(tensor), cotangent };
  });
}

/** It looks the rule up each time, since its graph is cached and may serve a later solve. */
function eagerGradient(
  kernel: string,
  attrs: KernelCall['attrs'],
  name: string,
  outputs: number,
  isSaved: readonly boolean[],
): (tensors: tf.Tensor[]) => tf.Tensor[] {
  return (tensors) => {
    const dys = tensors.splice(0, outputs);
    const saved = isSaved.map((isGiven) => (isGiven ? tensors.shift() : undefined) as tf.Tensor);
    const gradient = applyRule(tf.getGradient(kernel), attrs, dys, saved)[name];
    if (gradient) return [gradient()];
    throw new Error(
      `The gradFunc registered for ${kernel} returns nothing for its input "${name}". ` +
        `Return { ${name}: () => gradient }.`,
    );
  };
}
