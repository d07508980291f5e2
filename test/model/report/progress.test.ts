import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { minimize } from '../../../src/index.js';
import { chooseOutput } from '../../../src/model/report/progress-output.js';
import { Progress } from '../../../src/model/report/progress.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

/** Twelve seconds of work, in steps of 10 ms. */
async function work(host) {
  const progress = new Progress(chooseOutput(host));
  for (let done = 1; done <= 1200; done++) {
    vi.advanceTimersByTime(10);
    progress.count('series', done, 1200);
  }
  await progress.finish();
}

async function written(stream, rest = {}) {
  let text = '';
  const stderr = { ...stream, write: (more) => (text += more) };
  await work(Object.assign(rest.host ?? {}, { process: { stderr, env: rest.env } }));
  return text;
}

describe('progress', () => {
  it('is a few plain lines in a log, the last state among them', async () => {
    expect((await written({})).split('\n')).toEqual([
      'trustfit: series 1 of 1200, 0.0 s',
      'trustfit: series 501 of 1200, 5.0 s, about 7 s left',
      'trustfit: series 1001 of 1200, 10.0 s, about 2 s left',
      'trustfit: series 1200 of 1200, 12.0 s',
      '',
    ]);
  });

  it('is one line in a terminal, never as wide as the window', async () => {
    const text = await written({ isTTY: true, columns: 40 });
    expect(text.indexOf('\n')).toBe(text.length - 1);
    const updates = text.trimEnd().replaceAll('\x1b[2K', '').split('\r');
    expect(updates).toHaveLength(121);
    expect(Math.max(...updates.map((line) => line.length))).toBe(39);
  });

  it('sends no escapes to a terminal that cannot read them', async () => {
    expect(await written({ isTTY: true }, { env: { TERM: 'dumb' } })).toBe(await written({}));
  });

  it('is one output in a notebook, updated in order', async () => {
    const messages = [];
    const broadcast = (type, content) => void messages.push({ type, ...content });
    await work({ Deno: { jupyter: { broadcast } } });
    expect(messages[0].type).toBe('display_data');
    expect(new Set(messages.slice(1).map(({ type }) => type))).toEqual(
      new Set(['update_display_data']),
    );
    expect(new Set(messages.map(({ transient }) => transient.display_id)).size).toBe(1);
    expect(messages.at(-1).data['text/plain']).toContain('1200 of 1200');
  });

  it('is a log in Deno outside a notebook', async () => {
    const Deno = {
      get jupyter() {
        throw new Error('only in a notebook');
      },
    };
    expect(await written({}, { host: { Deno } })).toBe(await written({}));
  });

  it("goes to a browser's console", async () => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    await work({});
    expect(log).toHaveBeenLastCalledWith('trustfit: series 1200 of 1200, 12.0 s');
  });

  it('is off unless asked for, and refuses other values', async () => {
    const write = vi.spyOn(process.stderr, 'write').mockImplementation(() => true);
    const slow = { onIteration: () => void vi.advanceTimersByTime(5000) };
    const solve = (options) => minimize(({ a }) => a.sub(2).pow(4), { a: 0 }, options);
    await solve(slow);
    await solve({ ...slow, progress: false });
    expect(write).not.toHaveBeenCalled();
    await solve({ ...slow, progress: true });
    expect(write).toHaveBeenCalled();
    await expect(solve({ progress: 'yes' })).rejects.toThrow(
      `Option "progress" is 'yes'. Pass true or false`,
    );
  });
});
