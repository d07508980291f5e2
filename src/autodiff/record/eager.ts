/** A plain backend for a program that has no other: each kernel is lowered and interpreted at once. */

import * as tf from '@tensorflow/tfjs-core';
import { evaluate } from '../runtime/interpreter.js';
import { EAGER_PRIORITY, engine, type KernelInputs } from '../tfjs/engine.js';
import { type Counted, CountingBackend, toTypedArray } from './backend.js';
import { lowerings, lowerKernel } from './lowering/index.js';
import { Recorder } from './recorder.js';

const NAME = 'trustfit';

interface Stored extends Counted {
  readonly values: tf.backend_util.BackendValues;
}

class EagerBackend extends CountingBackend {
  override write(values: tf.backend_util.BackendValues): Stored {
    return this.admit({ references: 1, values });
  }

  override readSync({ values }: Stored): tf.backend_util.BackendValues {
    return values;
  }

  run(kernel: string, inputs: KernelInputs, attrs?: tf.NamedAttrMap): ReturnType<tf.KernelFunc> {
    const recorder = new Recorder();
    recorder.graph.origin = kernel;
    const lowered = lowerKernel(recorder, kernel, inputs, attrs);
    const typed = [lowered ?? []].flat();
    if (!lowered || typed.some(({ dtype }) => dtype === 'complex64')) {
      throw new Error(
        `The backend '${NAME}' has no complex tensors. Import @tensorflow/tfjs-backend-cpu.`,
      );
    }
    const nodes = typed.map(({ node }) => node);
    const results = evaluate(recorder.graph, nodes, recorder.values).map((values, k) => {
      const { node, dtype } = typed[k];
      return { dataId: this.write(toTypedArray(values, dtype)), shape: [...node.shape], dtype };
    });
    return Array.isArray(lowered) ? results : results[0];
  }
}

/** Kernels are registered here, so that a program with a real backend never pays for them. */
function createBackend(): EagerBackend {
  for (const kernelName of Object.keys(lowerings)) {
    if (tf.getKernel(kernelName, NAME)) continue;
    tf.registerKernel({
      kernelName,
      backendName: NAME,
      kernelFunc: ({ inputs, attrs, backend }) =>
        (backend as EagerBackend).run(kernelName, inputs as KernelInputs, attrs),
    });
  }
  return new EagerBackend();
}

export function registerEagerBackend(): void {
  if (tf.findBackendFactory(NAME)) return;
  tf.registerBackend(NAME, createBackend, EAGER_PRIORITY);

  // tfjs chooses a backend once. In a notebook a real one may come later, so make it choose again.
  const register = engine.registerBackend.bind(engine);
  engine.registerBackend = (name, factory, priority = 1) => {
    const isNew = register(name, factory, priority);
    if (isNew && priority > EAGER_PRIORITY && engine.backendName === NAME) {
      engine.backendName = engine.backendInstance = null;
    }
    return isNew;
  };
}
