import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, inject, it } from 'vitest';
import { buildSite, CHROMIUM, launch, visit } from './chromium.js';
import { canRun, npmInstall, pinned, ROOT } from './support.js';

const { scratch, tarball } = inject('installed');
const project = join(scratch, 'web');
const remedy = 'Install Chromium (Debian: chromium), or set CHROMIUM to its path.';

describe.runIf(canRun('the browser checks', CHROMIUM, remedy))('in Chromium', () => {
  const example = join(project, 'example');
  let browser;

  beforeAll(async () => {
    mkdirSync(project);
    writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
    const tfjs = ['@tensorflow/tfjs-core', '@tensorflow/tfjs-backend-cpu'].map(pinned);
    await npmInstall(project, [tarball, ...tfjs]);
    cpSync(join(ROOT, 'examples/browser'), example, { recursive: true });
    await buildSite(example);
    browser = await launch();
  });
  afterAll(() => browser?.close());

  async function fit(page, points, awaited) {
    await page.getByLabel('Points').selectOption(points);
    await page.getByRole('button', { name: 'Fit' }).click();
    await page.getByRole('status').filter({ hasText: awaited }).waitFor();
  }

  /** Checks the table against the simulation's truth, and resolves to the whole report. */
  async function expectRightAnswer(page) {
    const cells = page.getByRole('row', { name: 'centre[1]' }).first().getByRole('cell');
    const [, value, error] = (await cells.allTextContents()).map(Number);
    expect(error).toBeLessThan(0.5);
    expect(Math.abs(value - 155)).toBeLessThan(4 * error);
    expect(await page.locator('#result svg').count()).toBe(2);
    return page.locator('#result').textContent();
  }

  it('the example page can be cancelled, and then fits', async () => {
    const errors = await visit(browser, example, async (page) => {
      // Pressed from inside the page, so that a fast machine cannot finish first. The timer
      // fires only if the solve yields to the event loop.
      await page.evaluate(() => {
        const status = document.querySelector('[role=status]');
        const cancel = () => document.querySelector('#cancel').click();
        const observer = new MutationObserver(() => {
          if (!status.textContent.startsWith('Iteration')) return;
          observer.disconnect();
          setTimeout(cancel);
        });
        observer.observe(status, { childList: true });
      });
      await fit(page, '4000000', 'Cancelled');
      expect(await page.locator('#result').textContent()).toBe('');
      await fit(page, '100000', 'Finished');
      expect(await expectRightAnswer(page)).toContain('compiled');
    });
    expect(errors).toEqual([]);
  });

  it.each([
    ["default-src 'self'", /WebAssembly .* interpreter ran.*'wasm-unsafe-eval'/],
    ["default-src 'self'; script-src 'self' 'wasm-unsafe-eval'", /compiled/],
  ])('it fits under the policy %s', async (policy, said) => {
    const use = async (page) => {
      await fit(page, '500', 'Finished');
      expect(await expectRightAnswer(page)).toMatch(said);
    };
    const errors = await visit(browser, example, use, { 'Content-Security-Policy': policy });
    expect(errors.filter((error) => !/WebAssembly/.test(error))).toEqual([]);
  });

  it("runtime 'tfjs' works in a Vite build with the documented line", async () => {
    const manual = readFileSync(join(ROOT, 'docs/deno-and-browsers.md'), 'utf8');
    const [, setup] = /```js\n([^`]*setWasmPaths[^`]*)```/.exec(manual);
    const site = join(project, 'tfjs');
    mkdirSync(site);
    writeFileSync(join(site, 'index.html'), '<script type="module" src="./main.js"></script>');
    writeFileSync(
      join(site, 'main.js'),
      `${setup}
      import { minimize } from 'trustfit';
      minimize((x) => x.sub([1, 2]).square().sum(), [0, 0], { runtime: 'tfjs' })
        .then(({ x, method }) => method.runtime + ' ' + x.map((v) => v.toFixed(4)), String)
        .then((text) => (document.body.appendChild(document.createElement('p')).textContent = text));`,
    );
    await buildSite(site);
    const errors = await visit(browser, site, async (page) => {
      expect(await page.locator('p').textContent()).toBe('tfjs 1.0000,2.0000');
    });
    expect(errors).toEqual([]);
  });
});
