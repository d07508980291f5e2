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

  /** A notebook runs where a reader opens it: in a built checkout. */
  async function outputsOf(name) {
    const notebook = join(source, 'examples', name);
    const args = [join(ROOT, 'test/package/run-notebook.py'), tool('deno'), notebook];
    const { stdout } = await run(python, args, { env: { DENO_DIR: join(scratch, 'kernel') } });
    return JSON.parse(stdout);
  }

  beforeAll(async () => {
    cells = await outputsOf('notebook.ipynb');
  });

  it('the kinetics notebook fits and plots a differential equation', async () => {
    const outputs = (await outputsOf('kinetics.ipynb')).flat();
    expect(outputs.filter(({ type, name }) => type === 'error' || name === 'stderr')).toEqual([]);
    const text = JSON.stringify(outputs);
    expect(text).toContain('The intermediate');
    // The rates behind the data put the peak at ln(0.9 / 0.25) / 0.65 minutes.
    expect(Number(/B peaks at ([\d.]+)/.exec(text)[1])).toBeCloseTo(1.97, 1);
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
