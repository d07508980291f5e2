/** What each release offered and wrote. It wrote its files in `released`: never write them again. */

import { readdirSync, readFileSync } from 'node:fs';
import * as trustfit from 'trustfit';
import * as optimizer from 'trustfit/optimizer';
import { describe, expect, it } from 'vitest';
import { toPlain } from './observe.js';
import { RELEASES } from './releases.js';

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

it('checks every release that was recorded', () => {
  expect(readdirSync(new URL('released', import.meta.url)).sort()).toEqual(RELEASES.toSorted());
});

describe.each(RELEASES)('release %s', async (release) => {
  const released = (file) =>
    JSON.parse(readFileSync(new URL(`released/${release}/${file}`, import.meta.url), 'utf8'));
  const { exports, scenarios, opened } = released('observed.json');
  const { resultsToSave, SCENARIOS } = await import(`./programs/${release}.ts`);

  it.each([
    ['trustfit', trustfit],
    ['trustfit/optimizer', optimizer],
  ])('%s has every function and class of the release', (entry, module) => {
    const find = (name) => name.split('.').reduce((owner, key) => owner?.[key], module);
    expect(exports[entry].filter((name) => typeof find(name) !== 'function')).toEqual([]);
  });

  it('recorded every scenario of its program', () => {
    expect(Object.keys(SCENARIOS)).toEqual(Object.keys(scenarios));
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

    it.each([...files.keys()])('report how they ended, and their formula (%i)', (k) => {
      const { message, setup } = files[k];
      const report = trustfit.readResult(files[k]).toString().replace(/\s+/g, ' ');
      expect(report).toContain(message);
      if (setup?.formula) expect(report).toContain(setup.formula);
    });

    it('have no field that is no longer written', async () => {
      const written = JSON.parse(JSON.stringify(await resultsToSave(trustfit)));
      files.forEach((file, k) => {
        expect(Object.keys(written[k])).toEqual(expect.arrayContaining(Object.keys(file)));
        expectKept(written[k].layout, file.layout);
        if (file.setup) expectKept(written[k].setup, file.setup);
      });
    });
  });
});
