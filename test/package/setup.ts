/** Packs a copy of the working tree and installs it in an empty project, as a user would. */

import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { npmInstall, pinned, ROOT, run } from './support.js';

const NOT_SOURCE = /^(\.git|\.scratch|node_modules|dist|coverage|.*\.tgz)$/;

export default async function setup(project) {
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'trustfit-')));
  const remove = () => rmSync(scratch, { recursive: true, force: true });
  try {
    project.provide('installed', await install(scratch));
  } catch (error) {
    remove();
    throw error;
  }
  return remove;
}

async function install(scratch) {
  // Packing builds, and a build in the checkout would pull files from under the other tests.
  const source = join(scratch, 'source');
  for (const name of readdirSync(ROOT).filter((name) => !NOT_SOURCE.test(name))) {
    cpSync(join(ROOT, name), join(source, name), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'), 'junction');
  await run('npm', ['pack', '--pack-destination', scratch], { cwd: source });
  const tarball = join(
    scratch,
    readdirSync(scratch).find((name) => name.endsWith('.tgz')),
  );

  const app = join(scratch, 'app');
  mkdirSync(app);
  writeFileSync(join(app, 'package.json'), '{ "private": true, "type": "module" }');
  await npmInstall(app, [tarball, pinned('@tensorflow/tfjs-core')]);
  return { scratch, source, tarball, app };
}
