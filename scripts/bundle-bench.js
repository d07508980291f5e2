/** Makes the benchmarks plain JavaScript. A loader for TypeScript would add 70 MB to each peak. */

import { build } from 'esbuild';

await build({
  entryPoints: ['bench/run.ts'],
  outdir: 'bench/.build',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
});
