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
  plugins: [
    {
      // The tests' support files name the source, and the benchmarks time the build.
      name: 'built-library',
      setup: (builder) =>
        builder.onResolve({ filter: /\/src\/index\.js$/ }, () => ({
          path: 'trustfit',
          external: true,
        })),
    },
  ],
});
