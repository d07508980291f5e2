import { builtinModules } from 'node:module';
import { fileURLToPath } from 'node:url';
import js from '@eslint/js';
import { defineConfig, globalIgnores, includeIgnoreFile } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const folders = (...names) => `(^|/)(${names.join('|')})/`;
const TFJS = '^@tensorflow/';
/** The entry imports every layer. Node's modules would keep the code out of browsers. */
const EVERYWHERE = [
  '^(\\.\\./)+(index|vite)\\.js$',
  '^trustfit(/|$)',
  '^node:',
  `^(${builtinModules.join('|')})$`,
];

/** Data goes one way: `model` imports the other two layers, which stand alone. */
function forbidImports(layer, patterns, message) {
  const regex = [...patterns, ...EVERYWHERE].join('|');
  // The first rule does not see import(). A selector cannot hold a slash.
  const selector = `ImportExpression[source.value=/${regex.replaceAll('/', '\\u002F')}/]`;
  return {
    files: [`src/${layer}/**`],
    rules: {
      'no-restricted-imports': ['error', { patterns: [{ regex, message }] }],
      'no-restricted-syntax': ['error', { selector, message }],
    },
  };
}

export default defineConfig(
  includeIgnoreFile(fileURLToPath(new URL('.gitignore', import.meta.url))),
  globalIgnores(['**/.*/', 'test/compatibility/released/']),
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  {
    files: ['src/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/consistent-type-imports': 'error',
    },
  },
  forbidImports(
    'optimizer',
    [folders('autodiff', 'model'), TFJS],
    'The engine stands alone: no tfjs, no Node modules and no other layer.',
  ),
  forbidImports(
    'autodiff',
    [folders('optimizer', 'model')],
    'Differentiation imports no other layer and no Node modules.',
  ),
  forbidImports(
    'model',
    [],
    'Import the file that defines it, not the entry. Load Node modules as workers/library.ts does.',
  ),
);
