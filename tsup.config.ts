import { defineConfig } from 'tsup';
import { licenceNotices } from './scripts/licence-notices.js';
import { silentDebug } from './scripts/silent-debug.js';
import { workerModulesForEsbuild } from './scripts/worker-modules.js';

export default defineConfig({
  entry: { index: 'src/index.ts', optimizer: 'src/optimizer/index.ts', vite: 'src/vite.ts' },
  format: ['esm', 'cjs'],
  target: 'es2022',
  // In CommonJS too: both entries then share their classes, and plots load on first use.
  splitting: true,
  dts: { compilerOptions: { stripInternal: true } },
  clean: true,
  esbuildPlugins: [
    workerModulesForEsbuild,
    silentDebug,
    licenceNotices('dist/THIRD_PARTY_NOTICES.txt'),
  ],
});
