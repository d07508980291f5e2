import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { workerModulesForEsbuild } from '../../../scripts/worker-modules.js';

// Within node_modules, the bundle finds its packages.
const folder = mkdtempSync(resolve('node_modules/.union-'));
const bundle = join(folder, 'autodiff.mjs');
beforeAll(() =>
  build({
    entryPoints: ['src/autodiff/index.ts'],
    outfile: bundle,
    bundle: true,
    format: 'esm',
    packages: 'external',
    plugins: [workerModulesForEsbuild],
  }),
);
afterAll(() => rmSync(folder, { recursive: true }));

const UNION = `const tf = await import('@tensorflow/tfjs');`;
const TRUSTFIT = `const { scalarFunction } = await import('${pathToFileURL(bundle)}');`;
const PROGRAM = `
  const x = Float64Array.of(3);
  const f = await scalarFunction((tape) => tape.call(([x]) => tf.square(x).sum(), [tape.x]), x);
  await tf.ready();
  console.log(f.value(x), tf.getBackend());`;

it.each([
  ['before', UNION + TRUSTFIT],
  ['after', TRUSTFIT + UNION],
])('works in silence with the union package imported %s it', async (_, imports) => {
  const args = ['--input-type=module', '--eval', imports + PROGRAM];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, {
    env: { NO_COLOR: '1' },
  });
  expect([stdout, stderr]).toEqual(['9 cpu\n', '']);
});
