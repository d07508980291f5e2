import { ESLint } from 'eslint';
import { expect, it } from 'vitest';
import { ROOT } from './support.js';

const eslint = new ESLint({ cwd: ROOT });

/** How many of the four ways to import `specifier` the linter refuses in a file of `layer`. */
async function refusals(layer, specifier) {
  const code = `import { a } from '${specifier}';
    import type { B } from '${specifier}';
    export * from '${specifier}';
    export const c: B = a(import('${specifier}'));`;
  const [{ messages }] = await eslint.lintText(code, { filePath: `src/${layer}/part/file.ts` });
  return messages.filter(({ ruleId }) => ruleId?.startsWith('no-restricted')).length;
}

it.each([
  ['optimizer', '../../autodiff/index.js'],
  ['optimizer', '../../model/types.js'],
  ['optimizer', '../../index.js'],
  ['optimizer', '@tensorflow/tfjs-core/dist/index.js'],
  ['autodiff', '../../optimizer/linalg/vector.js'],
  ['autodiff', '../../model/types.js'],
  ['autodiff', 'trustfit/optimizer'],
  ['model', 'node:os'],
  ['model', 'fs/promises'],
])('the linter keeps %s from importing %s', async (layer, specifier) => {
  expect(await refusals(layer, specifier)).toBe(4);
});

it.each([
  ['model', '../../optimizer/index.js'],
  ['model', '../../autodiff/index.js'],
  ['autodiff', '@tensorflow/tfjs-core'],
  ['optimizer', '../scaled-model.js'],
])('the linter lets %s import %s', async (layer, specifier) => {
  expect(await refusals(layer, specifier)).toBe(0);
});
