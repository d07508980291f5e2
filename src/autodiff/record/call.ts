/**
 * Runs tfjs code with the engine turned towards a recorder. It all happens in one synchronous
 * block and is undone at the end, so no other code can see the change.
 */

import * as tf from '@tensorflow/tfjs-core';
import type { Node } from '../primitives/node.js';
import { engine, type KernelInputs } from '../tfjs/engine.js';
import { Patches } from '../tfjs/patches.js';
import { recordCustomGradient, recordGradients } from './gradients.js';
import { lowerKernel } from './lowering/index.js';
import { type Recorder, RECORDER_NAME } from './recorder.js';

/** tfjs names the scope of each op after it, with this ending. */
const OP_SUFFIX = '__op';

/** These subtract a maximum that cancels exactly, so it needs no derivative. */
const SHIFTED_BY_MAX = new Set(['logSumExp__op', 'logSoftmax__op']);

/** These use `customGrad` only as a shortcut. Their forward graphs are exact in every order. */
const SHORTCUT_GRADIENTS = new Set(
  [
    'logSigmoid',
    'logSoftmax',
    'softmaxCrossEntropy',
    'fusedMatMul',
    'fusedConv2d',
    'fusedDepthwiseConv2d',
  ].map((name) => name + OP_SUFFIX),
);

export function callRecorded(
  recorder: Recorder,
  fn: (args: tf.Tensor[]) => unknown,
  args: readonly Node[],
  variables: ReadonlyMap<tf.Variable, Node> = new Map(),
): Node[] {
  const { origin } = recorder.graph;
  const patches = new Patches();
  engine.startScope();
  try {
    redirectEngine(recorder, patches);
    recorder.capture.listen(patches);
    for (const [variable, node] of variables) recorder.alias(variable, node, patches);
    return outputsOf(recorder, fn(args.map((node) => recorder.tensorFor(node))));
  } finally {
    patches.undo();
    engine.endScope();
    recorder.graph.origin = origin;
  }
}

function redirectEngine(recorder: Recorder, patches: Patches): void {
  const depth = engine.state.scopeStack.length;
  patches.set(engine, 'backendName', RECORDER_NAME);
  patches.set(engine, 'backendInstance', recorder);
  patches.set(engine, 'pendingBackendInit', null);
  patches.set(engine, 'runKernel', (kernel, inputs, attrs) => {
    recorder.graph.origin = outermostOp(depth) ?? kernel.toLowerCase();
    return recordKernel(recorder, kernel, inputs, attrs);
  });
  patches.set(engine, 'runKernelFunc', (kernel) =>
    SHORTCUT_GRADIENTS.has(engine.state.activeScope.name)
      ? kernel.forwardFunc(recorder, () => {})
      : recordCustomGradient(recorder, kernel),
  );
  patches.set(engine, 'gradients', (f, xs, dy) => recordGradients(recorder, f, xs, dy));
  // An assignment, such as batch normalisation's running mean, lasts only as long as the call.
  patches.set(tf.Variable.prototype, 'assign', function (this: tf.Variable, value) {
    tf.util.assertShapesMatch(this.shape, value.shape, `Error in assigning to ${this.name}:`);
    recorder.alias(this, recorder.nodeOf(value), patches);
  });
}

/** The op that the user called, rather than the ones that it is made of. */
function outermostOp(depth: number): string | undefined {
  const scopes = engine.state.scopeStack;
  for (let i = depth; i < scopes.length; i++) {
    if (scopes[i].name.endsWith(OP_SUFFIX)) return scopes[i].name.slice(0, -OP_SUFFIX.length);
  }
  return undefined;
}

function recordKernel(
  recorder: Recorder,
  kernel: string,
  inputs: KernelInputs,
  attrs: tf.NamedAttrMap | undefined,
): tf.Tensor | tf.Tensor[] {
  const result = lowerKernel(recorder, kernel, inputs, attrs);
  if (Array.isArray(result)) {
    recorder.countOps(result.length);
    return result.map(({ node, dtype }) => recorder.tensorFor(node, dtype));
  }
  recorder.countOps(1);
  const isShift =
    kernel === 'Max' && SHIFTED_BY_MAX.has(engine.state.scopeStack.at(-2)?.name ?? '');
  const node = isShift ? recorder.graph.apply('detach', result.node) : result.node;
  return recorder.tensorFor(node, result.dtype);
}

function outputsOf(recorder: Recorder, result: unknown): Node[] {
  const items: unknown[] = Array.isArray(result) ? result : [result];
  if (items.length === 0) {
    throw new TypeError('The function returned an empty array. Return at least one tensor.');
  }
  return items.map((item) => {
    if (item instanceof Promise) {
      // What follows its first await fails on disposed tensors. This error is the one that helps.
      item.catch(() => {});
      throw new TypeError(
        'The function returned a promise, but it must be synchronous. ' +
          'Remove `async`, and await what it needs before the solve.',
      );
    }
    if (!(item instanceof tf.Tensor)) {
      throw new TypeError(
        `The function must return a tensor, but it returned ` +
          `${item === result ? '' : 'an array that holds '}${describe(item)}. ` +
          'Compute the result with tfjs ops, and return it without reading its values.',
      );
    }
    if (item.isDisposed) {
      throw new Error(
        'The function returned a disposed tensor. Return it from any tf.tidy that made it, ' +
          'and do not dispose it.',
      );
    }
    return recorder.nodeOf(item);
  });
}

function describe(value: unknown): string {
  if (value === undefined || value === null) return `${value}`;
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object') return `the ${typeof value} ${String(value)}`;
  return `an object of type ${value.constructor?.name ?? 'Object'}`;
}
