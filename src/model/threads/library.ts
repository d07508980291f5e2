import createWorkerpool from 'virtual:workerpool';

export type Workerpool = ReturnType<typeof createWorkerpool>;

/** Browsers and Deno have web workers; Node has its own. */
export const hasWebWorkers = (): boolean =>
  typeof Worker === 'function' || 'WorkerGlobalScope' in globalThis;

/** A computed name keeps browser bundlers from looking for the module. */
function importFromNode(name: string): Promise<unknown> {
  const specifier = `node:${name}`;
  return import(/* @vite-ignore */ /* webpackIgnore: true */ specifier);
}

export async function loadWorkerpool(): Promise<Workerpool> {
  if (hasWebWorkers()) return createWorkerpool();
  const modules: Record<string, unknown> = {
    os: await importFromNode('os'),
    worker_threads: await importFromNode('worker_threads'),
  };
  return createWorkerpool((name) => modules[name], globalThis.process);
}

export async function countProcessors(): Promise<number> {
  if (typeof navigator === 'object') return navigator.hardwareConcurrency;
  const os = (await importFromNode('os')) as { availableParallelism(): number };
  return os.availableParallelism();
}
