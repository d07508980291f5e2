/** What other threads gain, on the workloads that can use them. */

import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { medianMs } from './support.js';
import { batch } from './workloads/batch.js';
import { curve } from './workloads/curve.js';
import { logistic } from './workloads/logistic.js';

/** Long enough for idle workers to end. */
const PAUSE_MS = 200;

export async function compareWorkers(): Promise<void> {
  const workers = Math.max(availableParallelism() - 1, 1);
  for (const [name, make] of Object.entries({ curve, batch, logistic })) {
    const alone = await medianMs(make({ workers: 0 }).solve, { runs: 5 });
    const { solve } = make({ workers });
    const cold = await medianMs(solve, { runs: 5, before: () => sleep(PAUSE_MS) });
    const warm = await medianMs(solve, { runs: 5 });
    console.log(
      `  ${name.padEnd(9)} ${alone.toFixed(0)} ms alone; with ${workers} worker(s) ` +
        `${cold.toFixed(0)} ms if they must start, ${warm.toFixed(0)} ms if they are running`,
    );
  }
}
