import { execFile } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A program of one of the development dependencies. */
export const tool = (name) => join(ROOT, 'node_modules', '.bin', name);

/** A package at the version that the checkout has. */
export function pinned(name) {
  const manifest = readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8');
  return `${name}@${JSON.parse(manifest).version}`;
}

/** Resolves to the output of a program, or rejects with it if the program fails. */
export function run(program, args, { env = {}, ...options } = {}) {
  const environment = {
    ...process.env,
    // vitest's own settings would change how Vite builds and how modules are found.
    NODE_ENV: undefined,
    NODE_PATH: undefined,
    FORCE_COLOR: undefined,
    NO_COLOR: '1',
    DENO_NO_UPDATE_CHECK: '1',
    ...env,
  };
  return new Promise((resolve, reject) => {
    const settings = { env: environment, maxBuffer: 2 ** 26, timeout: 540_000, ...options };
    execFile(program, args, settings, (error, stdout, stderr) => {
      if (!error) return resolve({ stdout, stderr });
      const status = error.signal ?? error.code;
      reject(new Error(`${program} ${args.join(' ')} failed (${status}):\n${stdout}\n${stderr}`));
    });
  });
}

export function npmInstall(cwd, packages) {
  return run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages], {
    cwd,
  });
}

/** Every file of one of these names on the PATH. */
export function findPrograms(...names) {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).filter(existsSync);
}

/** Set by .ci/run: nothing may be skipped. */
export const FULL_CHECK = process.env.CI === 'true';

/** Whether checks that need something can run. If not, says so, or fails the full check. */
export function canRun(checks, available, remedy) {
  if (available) return true;
  if (FULL_CHECK) throw new Error(`Cannot run ${checks}. ${remedy}`);
  // Not console.warn: vitest drops the console output of a file whose tests are all skipped.
  process.stderr.write(`Skipped ${checks}. ${remedy}\n`);
  return false;
}
