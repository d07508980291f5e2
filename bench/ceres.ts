/** Three workloads beside Ceres Solver, whose side is built here from ceres_peer.cc. */

import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { checkSameObjective, timeOwn } from './compare.js';
import { onBestThreads, Skipped, type Workload } from './support.js';
import { batch } from './workloads/batch.js';
import { curve } from './workloads/curve.js';
import { groups } from './workloads/groups.js';

const SOURCE = join('bench', 'ceres_peer.cc');
const FOLDER = join('bench', '.build');
const PROGRAM = join(FOLDER, 'ceres_peer');

/** For each workload, the ways in which Ceres solves it, by their names in the peer. */
const CASES: Record<string, [() => Workload, Record<string, string>]> = {
  curve: [curve, { curve: 'Solve' }],
  batch: [batch, { batch: 'Solve', 'batch-tiny': 'TinySolver' }],
  groups: [groups, { groups: 'Solve and Covariance', 'groups-alone': 'Solve, with no errors' }],
};

function buildPeer(): void {
  const prefixes = [process.env.CERES_PREFIX, process.env.CONDA_PREFIX, '/usr/local', '/usr'];
  const prefix = prefixes.find((each) => each && existsSync(join(each, 'include/ceres/ceres.h')));
  if (!prefix) {
    throw new Skipped(
      "Ceres is not installed; install Debian's libceres-dev, or conda-forge's ceres-solver and set CERES_PREFIX",
    );
  }
  if (existsSync(PROGRAM) && statSync(PROGRAM).mtimeMs > statSync(SOURCE).mtimeMs) return;
  mkdirSync(FOLDER, { recursive: true });
  // Eigen must align its arrays as it did in the library, which was not built for this processor.
  const flags = '-std=c++17 -O3 -march=native -DNDEBUG -DEIGEN_MAX_ALIGN_BYTES=16 -pthread';
  const command = [
    ...flags.split(' '),
    '-DGLOG_USE_GLOG_EXPORT',
    ...[`-I${prefix}/include`, `-I${prefix}/include/eigen3`, SOURCE, '-o', PROGRAM],
    ...[`-L${prefix}/lib`, `-Wl,-rpath,${prefix}/lib`, '-lceres', '-lglog'],
  ];
  const run = spawnSync(process.env.CXX ?? 'c++', command, { encoding: 'utf8' });
  if (run.error) throw new Skipped('there is no C++ compiler; set CXX to one');
  if (run.status !== 0) throw new Error(`Ceres's side did not compile:\n${run.stderr}`);
}

export async function compareWithCeres(): Promise<void> {
  buildPeer();
  for (const [name, [create, ways]] of Object.entries(CASES)) {
    console.log(` ${name}`);
    const workload = create();
    const { objective, ratios } = await timeOwn(workload);
    const start = Object.values((workload.settings as { start: object }).start);
    for (const [way, label] of Object.entries(ways)) {
      const peer = onBestThreads({}, workload.arrays, (folder, threads) => [
        PROGRAM,
        ...[way, folder, threads, objective, ...start].map(String),
      ]);
      console.log(
        `  Ceres     ${peer.ms.toFixed(1)} ms on ${peer.threads} thread(s) (${label}, ${peer.note})`,
      );
      console.log(`  ratio     ${ratios(peer.ms)}`);
      checkSameObjective(name, objective, peer.objective);
    }
  }
}
