import './setup.js';
import * as tf from '@tensorflow/tfjs-core';
import { type Node, Stage } from '../graph/node.js';
import type { Formula, Recording } from '../recording.js';
import { engine } from './engine.js';
import { lowerKernel } from './lowering/index.js';
import { Patches } from './patches.js';
import { Recorder } from './recorder.js';

/** Runs `formula` once at `x0`, and keeps what it computes as a graph. */
export function record(formula: Formula, x0: Float64Array): Recording {
  const recorder = new Recorder();
  const { graph, values } = recorder;
  const outputs = formula({
    graph,
    x: recorder.input(x0.slice(), [x0.length], Stage.point),
    data: (data, shape) => recorder.input(data, shape),
    call: (fn, args, variables) => call(recorder, fn, args, variables),
  });
  return { graph, outputs, values, readsParameters: recorder.readsParameters };
}

function call(
  recorder: Recorder,
  fn: (args: tf.Tensor[]) => unknown,
  args: readonly Node[],
  variables: ReadonlyMap<tf.Variable, Node> = new Map(),
): Node[] {
  const patches = new Patches();
  engine.startScope();
  const depth = engine.state.scopeStack.length;
  try {
    patches.set(engine, 'backendName', 'trustfit-recorder');
    patches.set(engine, 'backendInstance', recorder);
    patches.set(engine, 'pendingBackendInit', null);
    patches.set(engine, 'runKernel', (kernel, inputs, attrs) => {
      const scope = engine.state.scopeStack.find((s, i) => i >= depth && s.name.endsWith('__op'));
      recorder.graph.origin = scope?.name.slice(0, -4) ?? kernel;
      const result = lowerKernel(recorder, kernel, inputs, attrs);
      return Array.isArray(result)
        ? result.map(({ node, dtype }) => recorder.tensorFor(node, dtype))
        : recorder.tensorFor(result.node, result.dtype);
    });
    patches.set(engine, 'runKernelFunc', (kernel) => kernel.forwardFunc(recorder, () => {}));
    recorder.capture.listen(patches);
    for (const [variable, node] of variables) {
      patches.set(variable, 'dataId', recorder.tensorFor(node).dataId);
    }
    const result = fn(args.map((node) => recorder.tensorFor(node)));
    return [result].flat().map((tensor) => {
      if (tensor instanceof tf.Tensor) return recorder.nodeOf(tensor);
      throw new TypeError(`The function must return a tensor, but returned ${String(tensor)}.`);
    });
  } finally {
    patches.undo();
    engine.endScope();
    recorder.graph.origin = '';
  }
}
