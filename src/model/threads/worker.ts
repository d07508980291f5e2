/** The program of a worker thread. It is bundled on its own, and holds no tfjs. */

import type { ScalarFunction } from '../../autodiff/index.js';
import { assist, type PortableFunction, unpack } from '../../autodiff/threads.js';
import { type Plan, runJobs } from './jobs.js';
import { loadWorkerpool } from './library.js';
import {
  type PackedJobs,
  type PackedOptions,
  type PackedSolutions,
  packSolutions,
  unpackJobs,
  unpackOptions,
} from './parcels.js';

/** What the jobs of one call share. */
export interface Brief {
  readonly fn: PortableFunction;
  readonly plan: Omit<Plan, 'nameOf'>;
  readonly names: readonly string[];
  readonly options: PackedOptions;
}

let current: (Omit<Brief, 'fn'> & { call: number; fn: ScalarFunction }) | undefined;

const methods = {
  assist,

  /** Returns nothing if this worker has no brief for the call: ask again with it. */
  async solveJobs(
    call: number,
    jobs: PackedJobs,
    maxTimeMs: number | undefined,
    brief?: Brief,
  ): Promise<PackedSolutions | undefined> {
    if (brief && current?.call !== call) {
      current?.fn.close();
      current = { ...brief, call, fn: unpack(brief.fn) };
    }
    if (current?.call !== call) return undefined;
    const options = { ...unpackOptions(current.options), maxTimeMs };
    const { fn, names } = current;
    const plan = { ...current.plan, nameOf: (index: number) => names[index] };
    return packSolutions(await runJobs(fn, plan, unpackJobs(jobs), options));
  },
};

export type WorkerMethods = typeof methods;

void loadWorkerpool().then(({ worker }) => worker(methods));
