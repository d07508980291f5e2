import { fileURLToPath } from 'node:url';
import js from '@eslint/js';
import { defineConfig, globalIgnores, includeIgnoreFile } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** Data goes one way: `model` imports the other two layers, which stand alone. */
const forbidImports = (layer, group, message) => ({
  files: [`src/${layer}/**`],
  rules: { 'no-restricted-imports': ['error', { patterns: [{ group, message }] }] },
});

export default defineConfig(
  includeIgnoreFile(fileURLToPath(new URL('.gitignore', import.meta.url))),
  globalIgnores(['**/.*/']),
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
    ['**/autodiff/**', '**/model/**', '@tensorflow/*', 'node:*'],
    'The engine stands alone: no tfjs, no Node modules and no other layer.',
  ),
  forbidImports(
    'autodiff',
    ['**/optimizer/**', '**/model/**', 'node:*'],
    'Differentiation imports no other layer and no Node modules.',
  ),
  forbidImports('model', ['node:*'], 'Load Node modules lazily, so that browsers can import this.'),
);
