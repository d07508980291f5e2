import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ESLint } from 'eslint';
import { expect, it } from 'vitest';
import { ROOT } from './support.js';

const eslint = new ESLint({ cwd: ROOT });

/** How many of the five ways to import `specifier` the linter refuses in a file of `folder`. */
async function refusals(folder, specifier) {
  const code = `import { a } from '${specifier}';
    import type { B } from '${specifier}';
    export * from '${specifier}';
    export type { D } from '${specifier}';
    export const c: B = a(import('${specifier}'));`;
  const [{ messages }] = await eslint.lintText(code, { filePath: `src/${folder}/file.ts` });
  return messages.filter(({ ruleId }) => /^(no-restricted|local\/)/.test(ruleId)).length;
}

it.each([
  ['linalg', '../optimizer/problem/objective.js'],
  ['kernels/dense', '../../linalg/vector.js'],
  ['linalg', '@tensorflow/tfjs-core'],
  ['optimizer/loop', '../../autodiff/index.js'],
  ['optimizer/loop', '../../model/input/types.js'],
  ['optimizer/loop', '../../index.js'],
  ['optimizer/loop', '../methods/policy.js'],
  ['optimizer/loop', '../index.js'],
  ['optimizer/loop', '@tensorflow/tfjs-core/dist/index.js'],
  ['optimizer/step/solver', '../scaled-model.js'],
  ['autodiff/graph', '../../optimizer/problem/objective.js'],
  ['autodiff/graph', 'trustfit/optimizer'],
  ['autodiff/runtime/compiled', '../../record/record.js'],
  ['autodiff/runtime/compiled', '../tfjs/index.js'],
  ['model/input', '../problem/problem.js'],
  ['model/report/plot', '../../results/result.js'],
  ['model/unlisted', '../input/types.js'],
  ['model/input', './unlisted/file.js'],
  ['model/input', 'node:os'],
  ['model/input', 'fs/promises'],
])('the linter keeps %s from importing %s', async (folder, specifier) => {
  expect(await refusals(folder, specifier)).toBe(5);
});

it.each([
  ['model/solve', '../../optimizer/index.js'],
  ['model/solve', '../../autodiff/index.js'],
  ['model/results', '../report/plot/figure.js'],
  ['autodiff/record', '@tensorflow/tfjs-core'],
  ['optimizer/step', '../../kernels/dense/cholesky.js'],
  ['optimizer/step', './scaled-model.js'],
])('the linter lets %s import %s', async (folder, specifier) => {
  expect(await refusals(folder, specifier)).toBe(0);
});

const entriesOf = (folder) => readdirSync(join(ROOT, folder), { recursive: true });

it('keeps each folder of tests under the name of a folder of the source', () => {
  const source = new Set(entriesOf('src'));
  const apart = /^(package|compatibility|support)\b|fixtures|__snapshots__|\./;
  expect(entriesOf('test').filter((path) => !apart.test(path) && !source.has(path))).toEqual([]);
});

it('gives no two classes or types of the source one name', () => {
  const names = entriesOf('src')
    // A .wasm.ts file takes the place of its twin in the WebAssembly build.
    .filter((path) => path.endsWith('.ts') && !path.endsWith('.wasm.ts'))
    .map((path) => readFileSync(join(ROOT, 'src', path), 'utf8'))
    .flatMap((code) => [
      ...code.matchAll(/^(?:export )?(?:abstract )?(?:class|interface|type) (\w+)/gm),
    ])
    .map(([, name]) => name);
  expect(names).toContain('Factorization');
  expect(names.filter((name, i) => names.indexOf(name) !== i)).toEqual([]);
});
