import { join } from 'node:path';
import { beforeAll, describe, expect, inject, it } from 'vitest';
import { canRun, findPrograms, ROOT, run, tool } from './support.js';

const { scratch, source } = inject('installed');

async function findPython() {
  for (const python of findPrograms('python3')) {
    const found = await run(python, ['-c', 'import jupyter_client']).catch(() => false);
    if (found) return python;
  }
}

const python = await findPython();
const remedy = 'Install jupyter_client for python3 (Debian: python3-jupyter-client).';

describe.runIf(canRun('the notebook check', python, remedy))("in Deno's kernel", () => {
  let cells;
  const shown = (type) => cells.flat().flatMap(({ data }) => data?.[type] ?? []);

  beforeAll(async () => {
    // It runs where a reader opens it: in a built checkout.
    const notebook = join(source, 'examples/notebook.ipynb');
    const args = [join(ROOT, 'test/package/run-notebook.py'), tool('deno'), notebook];
    const { stdout } = await run(python, args, { env: { DENO_DIR: join(scratch, 'kernel') } });
    cells = JSON.parse(stdout);
  });

  it('every cell of the notebook runs, without noise', () => {
    expect(cells.length).toBeGreaterThan(4);
    const trouble = cells.flat().filter(({ type, name }) => type === 'error' || name === 'stderr');
    expect(trouble).toEqual([]);
  });

  it('a result that ends a cell shows its table, fit and convergence', () => {
    const [html] = shown('text/html');
    for (const part of ['<table', 'halfLife', 'confidence band', 'residual', 'Convergence']) {
      expect(html).toContain(part);
    }
    expect(shown('text/plain').join()).toContain('std. error');
  });

  it('plots show themselves', () => {
    const plots = shown('image/svg+xml').join();
    expect(plots).toContain('Profile of halfLife');
    expect(plots).toContain('Minima');
  });

  it('progress is one output that updates', () => {
    const updates = cells.flat().filter(({ transient }) => transient?.display_id);
    expect(updates.length).toBeGreaterThan(1);
    expect(updates.filter(({ type }) => type === 'display_data')).toEqual([updates[0]]);
    expect(new Set(updates.map(({ transient }) => transient.display_id)).size).toBe(1);
    expect(updates.at(-1).data['text/plain']).toMatch(/start (\d+) of \1,/);
  });
});
