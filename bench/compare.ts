import { flushCache, medianMs, runPeer, scipyVersion, type Workload } from './support.js';

const SAME_OBJECTIVE = 1e-8;

/** Times a workload with its compiled code cached and not, and SciPy on the same numbers. */
export async function compareWithScipy(
  name: string,
  workload: Workload,
  { sameObjective = true } = {},
): Promise<void> {
  const { objective, note } = await workload.solve();
  const cached = await medianMs(workload.solve);
  const compiling = await medianMs(workload.solve, { before: flushCache });
  console.log(
    `  trustfit  ${compiling.toFixed(1)} ms compiling, ${cached.toFixed(1)} ms cached (${note})`,
  );
  if (!scipyVersion()) return console.log('  SciPy     skipped: python3 with SciPy was not found');

  const peer = runPeer(name, { ...workload.settings, target: objective }, workload.arrays);
  console.log(`  SciPy     ${peer.ms.toFixed(1)} ms on ${peer.threads} thread(s) (${peer.note})`);
  const ratio = (ms: number): string => `${(peer.ms / ms).toFixed(1)}x`;
  console.log(`  ratio     ${ratio(compiling)} compiling, ${ratio(cached)} cached`);
  if (!sameObjective) return;
  const gap = (objective - peer.objective) / Math.abs(objective);
  console.log(`  objective ${objective}, ${gap.toExponential(1)} from SciPy's`);
  if (!(Math.abs(gap) <= SAME_OBJECTIVE)) throw new Error(`The objectives of "${name}" differ.`);
}
