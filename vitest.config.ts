import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { workerModulesForVite } from './scripts/worker-modules.js';

/** These use the library as installed from its packed file. */
const PACKAGE_TESTS = [
  'test/package/**/*.test.ts',
  'test/docs.test.ts',
  'test/compatibility/types.test.ts',
];

const path = (file: string) => fileURLToPath(new URL(file, import.meta.url));

export default defineConfig({
  plugins: [workerModulesForVite],
  test: {
    projects: [
      {
        extends: true,
        resolve: {
          alias: [
            { find: /^trustfit$/, replacement: path('src/index.ts') },
            { find: /^trustfit\/optimizer$/, replacement: path('src/optimizer/index.ts') },
          ],
        },
        test: {
          name: 'source',
          include: ['test/**/*.test.ts'],
          exclude: PACKAGE_TESTS,
          testTimeout: 60_000,
        },
      },
      {
        extends: true,
        test: {
          name: 'package',
          include: PACKAGE_TESTS,
          globalSetup: 'test/package/setup.ts',
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
    ],
  },
});
