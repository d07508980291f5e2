/** A headless Chromium, and pages built by Vite from the installed package. */

import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { preview } from 'vite';
import { findPrograms, run, tool } from './support.js';

export const CHROMIUM =
  process.env.CHROMIUM ?? findPrograms('chromium', 'chromium-browser', 'google-chrome')[0];

export function launch() {
  return chromium.launch({ executablePath: CHROMIUM, args: ['--disable-gpu', '--disable-quic'] });
}

export function buildSite(folder) {
  return run(tool('vite'), ['build'], { cwd: folder });
}

/** Serves a built site on a free local port, and lets `use` drive it. Resolves to its errors. */
export async function visit(browser, folder, use, headers = {}) {
  const server = await preview({
    root: folder,
    configFile: false,
    logLevel: 'silent',
    build: { outDir: join(folder, 'dist') },
    preview: { host: '127.0.0.1', port: 0, headers },
  });
  const page = await browser.newPage();
  const errors = [];
  page.setDefaultTimeout(120_000);
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => {
    const icon = message.location().url.endsWith('/favicon.ico');
    if (['error', 'warning'].includes(message.type()) && !icon) errors.push(message.text());
  });
  try {
    await page.goto(server.resolvedUrls.local[0]);
    await use(page);
    return errors;
  } finally {
    await page.close();
    await server.close();
  }
}
