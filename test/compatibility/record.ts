/** Records the newest of `RELEASES` from the build in `dist`, which must be that commit's. */

import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import ts from 'typescript';
import { toPlain } from './observe.js';
import { RELEASES } from './releases.js';

const release = RELEASES.at(-1);
const dist = new URL('../../dist/', import.meta.url);
const folder = new URL(`released/${release}/`, import.meta.url);

if (existsSync(folder)) throw new Error(`Release ${release} is recorded already.`);
if (!execFileSync('git', ['rev-parse', 'HEAD'], { encoding: 'utf8' }).startsWith(release)) {
  throw new Error(`Check out and build ${release} first.`);
}

/** Those inside an exported object are named as in "special.erfc". */
function functionsOf(owner) {
  return Object.entries(owner).flatMap(([name, value]) =>
    typeof value === 'function' ? name : functionsOf(value).map((inner) => `${name}.${inner}`),
  );
}

/** Without what makes equal types differ: private members, symbols as keys, and a second `Param`. */
function comparable(declarations) {
  const file = ts.createSourceFile('release.d.ts', declarations, ts.ScriptTarget.Latest);
  return ts
    .createPrinter({ removeComments: true })
    .printFile(file)
    .replace(/^declare class Param<V> \{[^]*?^\}/m, "type Param<V> = import('trustfit').Param<V>;")
    .replace(/^ {4}(#private|private .*|\[[A-Z_]+\]\([^]*?\): \S+);\n/gm, '');
}

const trustfit = await import(new URL('index.js', dist).href);
const optimizer = await import(new URL('optimizer.js', dist).href);
const { resultsToSave, SCENARIOS } = await import(`./programs/${release}.ts`);

const exports = { trustfit: functionsOf(trustfit), 'trustfit/optimizer': functionsOf(optimizer) };
const scenarios = {};
for (const name of Object.keys(SCENARIOS)) {
  scenarios[name] = toPlain(await SCENARIOS[name](trustfit));
}
const saved = JSON.stringify(await resultsToSave(trustfit));
const opened = JSON.parse(saved).map((file) => toPlain({ ...trustfit.readResult(file) }));

mkdirSync(folder);
const write = (name, text) => writeFileSync(new URL(name, folder), text);
write('observed.json', `${JSON.stringify({ exports, scenarios, opened })}\n`);
write('saved.json', `${saved}\n`);
// The two entry points, and the files that they share.
for (const name of readdirSync(dist).filter((name) => /^(index|optimizer).*\.d\.ts$/.test(name))) {
  write(name, comparable(readFileSync(new URL(name, dist), 'utf8')));
}
