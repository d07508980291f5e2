import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

const UNION = `const tf = await import('@tensorflow/tfjs');`;
const TRUSTFIT = `const { scalarFunction } = await import('./src/autodiff/index.ts');`;
const PROGRAM = `
  const x = Float64Array.of(3);
  const f = await scalarFunction((tape) => tape.call(([x]) => tf.square(x).sum(), [tape.x]), x);
  await tf.ready();
  console.log(f.value(x), tf.getBackend());`;

it.each([
  ['before', UNION + TRUSTFIT],
  ['after', TRUSTFIT + UNION],
])('works in silence with the union package imported %s it', async (_, imports) => {
  const args = ['--import', 'tsx', '--input-type=module', '--eval', imports + PROGRAM];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, {
    env: { NO_COLOR: '1' },
  });
  expect([stdout, stderr]).toEqual(['9 cpu\n', '']);
});
