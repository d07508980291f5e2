/** Brings up tfjs's wasm backend beside the user's own, which stays the active one. */

import * as tf from '@tensorflow/tfjs-core';
import type { BackendWasm } from '@tensorflow/tfjs-backend-wasm';
import { wasmFiles } from '../../../wasm-files.js';
import { EAGER_PRIORITY, engine } from '../../tfjs/engine.js';
import { Patches } from '../../tfjs/patches.js';

let loading: Promise<void> | undefined;
let prepared: BackendWasm | undefined;

export function loadBackend(): Promise<void> {
  return (loading ??= load().finally(() => (loading = undefined)));
}

async function load(): Promise<void> {
  if (!tf.findBackendFactory('wasm')) await importQuietly();
  // The user may be starting this very backend.
  await engine.pendingBackendInit;
  if (engine.registry.wasm) return;
  try {
    if (wasmFiles.urls)
      (await import('@tensorflow/tfjs-backend-wasm')).setWasmPaths(wasmFiles.urls);
    const backend = await tf.findBackendFactory('wasm')();
    if (engine.registry.wasm) backend.dispose();
    else engine.registry.wasm = backend;
  } catch (cause) {
    throw new Error(
      `runtime: 'tfjs' could not start tfjs's wasm backend (${(cause as Error).message}). In a ` +
        "Vite build, add import 'trustfit/vite'; with another bundler, first call setWasmPaths " +
        'from @tensorflow/tfjs-backend-wasm. Or leave out the runtime option.',
      { cause },
    );
  }
}

/** The package registers itself above the CPU backend, and tfjs would then wait for it. */
async function importQuietly(): Promise<void> {
  const patches = new Patches();
  const register = engine.registerBackend.bind(engine);
  patches.set(engine, 'registerBackend', (name, factory, priority) =>
    register(name, factory, name === 'wasm' ? EAGER_PRIORITY - 1 : priority),
  );
  try {
    await import('@tensorflow/tfjs-backend-wasm');
  } finally {
    patches.undo();
  }
}

/**
 * The instance in tfjs's registry. The kernels bind to one instance at a time, so a private one
 * would break the user's; and `tf.ready` may replace it at any await.
 */
export function currentBackend(): BackendWasm {
  const backend = engine.registry.wasm as BackendWasm | undefined;
  if (!backend) {
    throw new Error(
      "tfjs's wasm backend was removed while runtime: 'tfjs' was using it. " +
        'Call tf.removeBackend only after the solve.',
    );
  }
  if (backend !== prepared) {
    for (const kernel of tf.getKernelsForBackend('wasm')) kernel.setupFunc?.(backend);
    prepared = backend;
  }
  return backend;
}
