/**
 * The installed declarations against those of each release. In `released`, members that are private
 * or keyed by a symbol are removed, and `Param` is today's class: those would make equal types differ.
 */

import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { describe, expect, inject, it } from 'vitest';
import { ROOT } from '../package/support.js';
import { RELEASES, releasesUpTo } from './releases.js';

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
const ENTRIES = ['index', 'optimizer'];
const now = (entry) => join(app, 'node_modules/trustfit/dist', `${entry}.d.ts`);

/** Each export's name, and each of its members as "Export.member". */
function surfaceOf(program, file) {
  const checker = program.getTypeChecker();
  const exports = checker.getExportsOfModule(
    checker.getSymbolAtLocation(program.getSourceFile(file)),
  );
  return exports.flatMap((symbol) => {
    const isAlias = symbol.flags & ts.SymbolFlags.Alias;
    const target = isAlias ? checker.getAliasedSymbol(symbol) : symbol;
    const isConstant = target.flags & ts.SymbolFlags.Variable;
    const type = isConstant
      ? checker.getTypeOfSymbol(target)
      : checker.getDeclaredTypeOfSymbol(target);
    const members = isConstant || type.isClassOrInterface() ? type.getProperties() : [];
    const named = members.map(({ name }) => name).filter((name) => /^[a-z]/i.test(name));
    return [symbol.name, ...named.map((name) => `${symbol.name}.${name}`)];
  });
}

it('keeps every entry point', () => {
  const manifest = JSON.parse(
    readFileSync(join(app, 'node_modules/trustfit/package.json'), 'utf8'),
  );
  for (const entry of ['.', './optimizer', './vite']) {
    expect(Object.keys(manifest.exports[entry])).toEqual(['import', 'require']);
  }
});

describe.each(RELEASES)('release %s', (release) => {
  const then = (entry) => join(folder, 'released', release, `${entry}.d.ts`);
  /** A release's own files hold only what it added, so those of earlier releases count too. */
  const filesLike = (path) =>
    releasesUpTo(release).map((each) => join(folder, path.replace('*', each)));
  const program = ts.createProgram(
    [...filesLike('types/*.ts'), ...ENTRIES.map(then), ...ENTRIES.map(now)],
    { ...OPTIONS, paths: { release: [then('index')] } },
  );

  it.each(ENTRIES)('%s.d.ts has every export and member of the release', (entry) => {
    const present = new Set(surfaceOf(program, now(entry)));
    const released = surfaceOf(program, then(entry));
    expect(released).toContain('OptimizeOptions.gamma2');
    expect(released.filter((name) => !present.has(name))).toEqual([]);
  });

  it('takes what the release took, and gives what it gave', () => {
    const diagnostics = ts.getPreEmitDiagnostics(program);
    expect(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(OPTIONS))).toBe('');
  });

  describe('these checks leave out', () => {
    const surface = surfaceOf(program, then('index'));

    it.each([
      ['no export', 'types/*.ts', /^(\w+)$/, 50],
      ['no function', 'programs/*.ts', /^(?=[a-z])(?:\w+\.)?(\w+)$/, 10],
      ['no option', 'programs/*.ts', /Options\.(\w+)/, 50],
      ['no field of a result', 'released/*/observed.json', /Result\.(\w+)/, 50],
    ])('%s', (_, path, pattern, fewest) => {
      const names = surface.flatMap((name) => pattern.exec(name)?.[1] ?? []);
      const text = filesLike(path)
        .map((file) => readFileSync(file, 'utf8'))
        .join('\n');
      expect(names.length).toBeGreaterThan(fewest);
      expect(names.filter((name) => !new RegExp(`\\b${name}\\b`).test(text))).toEqual([]);
    });
  });
});
