/** An esbuild plugin that writes, beside the bundle, the licence of every package inside it. */

import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Bundled beforehand by bundle-tfjs-extras.js. Its package ships no licence file. */
const TFJS_NOTICE = `TensorFlow.js (gradients and chained ops)

Copyright Google LLC. Licensed under the Apache License, Version 2.0, whose text is in ../LICENSE.`;

/** Bundled by worker-modules.js, in builds that this plugin does not see. */
const WORKERPOOL_NOTICE = `workerpool (the pool of threads)

Copyright (C) 2014-2026 Jos de Jong. Licensed under the Apache License, Version 2.0, whose text is
in ../LICENSE.`;

/** The folders of the packages from which some code survived tree shaking. */
function bundledPackages({ outputs }) {
  const folders = Object.values(outputs)
    .flatMap(({ inputs }) => Object.entries(inputs))
    .filter(([, { bytesInOutput }]) => bytesInOutput > 0)
    .map(([path]) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path)?.[0]);
  return [...new Set(folders.filter(Boolean))].sort();
}

function noticeOf(folder) {
  const read = (file) => readFileSync(join(folder, file), 'utf8').trim();
  const { name, version } = JSON.parse(read('package.json'));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  if (files.length === 0)
    throw new Error(`${name} is bundled, but has no licence file to pass on.`);
  return { title: `${name} ${version}`, text: files.map(read).join('\n\n') };
}

export function licenceNotices(path) {
  return {
    name: 'licence-notices',
    setup(build) {
      build.initialOptions.metafile = true;
      build.onEnd(({ metafile }) => {
        if (!metafile) return;
        const notices = bundledPackages(metafile).map(noticeOf);
        // Packages of one family share a text, which is given once.
        const shared = [...new Set(notices.map(({ text }) => text))].map((text) => {
          const titles = notices.filter((notice) => notice.text === text).map(({ title }) => title);
          return `${titles.join('\n')}\n\n${text}`;
        });
        mkdirSync(dirname(path), { recursive: true });
        const all = [TFJS_NOTICE, WORKERPOOL_NOTICE, ...shared];
        writeFileSync(path, `${all.join(`\n\n${'-'.repeat(80)}\n\n`)}\n`);
      });
    },
  };
}
