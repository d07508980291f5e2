/**
 * The installed declarations against those of release 0.1.0. In `released`, members that are private
 * or keyed by a symbol are removed, and `Param` is today's class: those would make equal types differ.
 */

import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { describe, expect, inject, it } from 'vitest';
import { ROOT } from '../package/support.js';

const { app } = inject('installed');
const folder = join(app, 'compatibility');
cpSync(join(ROOT, 'test/compatibility'), folder, { recursive: true });

const OPTIONS = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  types: [],
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.ESNext,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
};
const then = (entry) => join(folder, 'released', `${entry}.d.ts`);
const now = (entry) => join(app, 'node_modules/trustfit/dist', `${entry}.d.ts`);
const ENTRIES = ['index', 'optimizer'];
const files = [join(folder, 'types.ts'), ...ENTRIES.map(then), ...ENTRIES.map(now)];
const program = ts.createProgram(files, OPTIONS);
const checker = program.getTypeChecker();

/** Each export's name, and each of its members as "Export.member". */
function surfaceOf(file) {
  const exports = checker.getExportsOfModule(
    checker.getSymbolAtLocation(program.getSourceFile(file)),
  );
  return exports.flatMap((symbol) => {
    const isAlias = symbol.flags & ts.SymbolFlags.Alias;
    const type = checker.getDeclaredTypeOfSymbol(
      isAlias ? checker.getAliasedSymbol(symbol) : symbol,
    );
    const members = type.isClassOrInterface() ? type.getProperties().map(({ name }) => name) : [];
    const named = members.filter((name) => /^[a-z]/i.test(name));
    return [symbol.name, ...named.map((name) => `${symbol.name}.${name}`)];
  });
}

it.each(ENTRIES)('%s.d.ts has every export and member of the release', (entry) => {
  const present = new Set(surfaceOf(now(entry)));
  expect(present).toContain('OptimizeOptions.gamma2');
  expect(surfaceOf(then(entry)).filter((name) => !present.has(name))).toEqual([]);
});

it('takes what the release took, and gives what it gave', () => {
  const diagnostics = ts.getPreEmitDiagnostics(program);
  expect(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(OPTIONS))).toBe('');
});

it('keeps every entry point', () => {
  const manifest = JSON.parse(
    readFileSync(join(app, 'node_modules/trustfit/package.json'), 'utf8'),
  );
  for (const entry of ['.', './optimizer', './vite']) {
    expect(Object.keys(manifest.exports[entry])).toEqual(['import', 'require']);
  }
});

describe('these checks leave out', () => {
  const surface = surfaceOf(then('index'));
  const missingFrom = (file, names) => {
    const text = readFileSync(join(folder, file), 'utf8');
    return names.filter((name) => !new RegExp(`\\b${name}\\b`).test(text));
  };
  const membersOf = (owner) => surface.flatMap((name) => owner.exec(name)?.[1] ?? []);

  it.each([
    ['no export', 'types.ts', /^(\w+)$/],
    ['no option', 'program.ts', /Options\.(\w+)/],
    ['no field of a result', 'released/observed.json', /Result\.(\w+)/],
  ])('%s', (_, file, pattern) => {
    expect(membersOf(pattern).length).toBeGreaterThan(50);
    expect(missingFrom(file, membersOf(pattern))).toEqual([]);
  });
});
