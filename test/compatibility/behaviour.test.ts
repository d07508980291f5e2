/** What release 0.1.0 offered and wrote. It wrote the files in `released`: never write them again. */

import { readFileSync } from 'node:fs';
import * as trustfit from 'trustfit';
import * as optimizer from 'trustfit/optimizer';
import { describe, expect, it } from 'vitest';
import { resultsToSave, SCENARIOS, toPlain } from './program.js';

const released = (file) =>
  JSON.parse(readFileSync(new URL(`released/${file}`, import.meta.url), 'utf8'));
const { exports, scenarios, opened } = released('observed.json');

/** A later release may add fields, and change the last digits. */
function expectKept(found, wanted, path = 'it') {
  if (typeof wanted === 'number') {
    expect(typeof found, path).toBe('number');
    expect(Math.abs(found - wanted), path).toBeLessThanOrEqual(1e-7 * Math.abs(wanted) + 1e-8);
  } else if (typeof wanted === 'object' && wanted !== null) {
    if (Array.isArray(wanted)) expect(found, path).toHaveLength(wanted.length);
    for (const key of Object.keys(wanted)) expectKept(found?.[key], wanted[key], `${path}.${key}`);
  } else {
    expect(found, path).toBe(wanted);
  }
}

it.each([
  ['trustfit', trustfit],
  ['trustfit/optimizer', optimizer],
])('%s has every function and class of the release', (entry, module) => {
  expect(exports[entry].filter((name) => typeof module[name] !== 'function')).toEqual([]);
});

it.each(Object.keys(scenarios))('a program for the release still works: %s', async (name) => {
  expectKept(toPlain(await SCENARIOS[name](trustfit)), scenarios[name]);
});

describe('results that the release saved', () => {
  const files = released('saved.json');

  it.each([...files.keys()])('open whole, and save again as they were (%i)', (k) => {
    const saved = trustfit.readResult(JSON.stringify(files[k]));
    expect(toPlain({ ...saved })).toMatchObject(opened[k]);
    expect(JSON.parse(JSON.stringify(saved))).toEqual(files[k]);
  });

  it('have no field that is no longer written', async () => {
    const written = JSON.parse(JSON.stringify(await resultsToSave(trustfit)));
    files.forEach((file, k) => {
      expect(Object.keys(written[k])).toEqual(expect.arrayContaining(Object.keys(file)));
      expectKept(written[k].layout, file.layout);
    });
  });
});
