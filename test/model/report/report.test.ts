import { inspect } from 'node:util';
import { fit, fitMany, formula, leastSquares, minimize, plotFit, plotProfile } from 'trustfit';
import { describe, expect, it } from 'vitest';
import { decay, fitAwkward, fitDecay, fitSine, showInNotebook, start, t, y } from './support.js';

/** The words of the line that begins with `label`, after the label. */
const row = (report, label) =>
  report
    .split('\n')
    .find((line) => line.startsWith(`  ${label}  `))
    .slice(label.length + 2)
    .trim()
    .split(/ {2,}/);

describe('the text report', () => {
  it('rounds each value at the second digit of its error', async () => {
    const report = String(await fitDecay());
    expect(report).toMatch(/^Fit of 2 parameters to 8 points\n {2}Converged/);
    expect(row(report, 'a')).toEqual(['10.051', '0.089', '0.89%']);
    expect(row(report, 'k')).toEqual(['0.4023', '0.0063', '1.6%']);
    expect(row(report, 'degrees of freedom')).toEqual(['6']);
    expect(row(report, 'a, k')).toEqual(['0.564']);
    expect(report).toContain('Errors are scaled to the scatter');
  });

  it('says how sigma and a robust loss were used', async () => {
    const report = String(await fitDecay({ sigma: 0.1, loss: 'huber', lossScale: 5 }));
    expect(report).toContain('take sigma as absolute');
    expect(report).toContain('The loss is huber, at scale 5.');
    expect(Number(row(report, 'chi-square'))).toBeCloseTo(5.92177, 4);
  });

  it('says why an error bar is missing', async () => {
    const result = await fitAwkward();
    const report = String(result);
    expect(row(report, 'k')).toEqual(['0.3', 'at its upper bound']);
    expect(row(report, 'offset')).toEqual(['0.5', 'fixed']);
    expect(row(report, 'pair[1]')[1]).toBe('not determined by the data');
    expect(result.warnings).not.toEqual([]);
    for (const warning of result.warnings) expect(report.replace(/\s+/g, ' ')).toContain(warning);
  });

  it('puts a failure in its title, and gives no errors', async () => {
    const report = String(await fitDecay({ maxIterations: 1 }));
    expect(report).toMatch(/^.*DID NOT CONVERGE\n/);
    expect(report).not.toContain('std. error');
  });

  it('lists the minima of a multistart', async () => {
    const result = await fitSine();
    const [, first] = /Minima found\n.*\n(.*)/.exec(String(result));
    const [fx, count, w] = first.trim().split(/ +/).map(Number);
    expect(fx).toBeCloseTo(result.fx, 6);
    expect(count).toBe(result.minima[0].count);
    expect(w).toBeCloseTo(2.7, 2);
  });

  it('cuts a long array short, but not the number after it', async () => {
    const from = { w: new Float64Array(5000), last: 0 };
    const report = String(await leastSquares(({ w, last }) => [w.sub(1), last.sub(7)], from));
    expect(row(report, 'last')).toEqual(['7']);
    expect(report).toContain('4,990 more values');
    expect(report.split('\n').length).toBeLessThan(40);
  });

  it('is what console.log prints, while a result among many takes one line', async () => {
    const results = await fitMany(decay, start, { data: { t }, ys: [y, y.map(() => NaN)] });
    expect(inspect(results[0])).toBe(String(results[0]));
    expect(inspect(results)).toMatch(
      /^\[\n {2}\[Result converged: a = 10\.05.*\n {2}\[Result FAILED .*\n\]$/,
    );
    expect(String(results[1])).toContain('ys[1] has a missing value');
    expect(String(results[1])).not.toContain('Statistics');
  });
});

describe('in a notebook', () => {
  const plotsIn = (html) => [...html.matchAll(/aria-label="(\w+)/g)].map(([, title]) => title);

  it('a fit shows its table, warnings, fit and convergence', async () => {
    const result = await fitAwkward();
    const { 'text/html': html, 'text/plain': text } = await showInNotebook(result);
    expect(text).toBe(String(result));
    expect(html.startsWith(result.toHTML().replace(/<\/div>$/, ''))).toBe(true);
    expect(html).toContain('<td align="left">at its upper bound</td>');
    expect(html).toContain('Warnings');
    expect(plotsIn(html)).toEqual(['Fit', 'Convergence']);
  });

  it('other results show the plots that they have', async () => {
    const shown = async (result) => plotsIn((await showInNotebook(await result))['text/html']);
    const [unread] = await fitMany(decay, start, { data: { t }, ys: [y.map(() => NaN), y] });
    expect(await shown(fitSine())).toEqual(['Fit', 'Minima', 'Convergence']);
    expect(await shown(minimize(({ a }) => a.cosh(), { a: 1 }))).toEqual(['Convergence']);
    expect(await shown(minimize(({ a }) => a.log(), { a: -1 }))).toEqual([]);
    expect(await shown(unread)).toEqual([]);
  });
});

describe('names and labels', () => {
  const name = `<b title="x">R&D's</b>`;
  const escaped = '&lt;b title=&quot;x&quot;&gt;R&amp;D&#39;s&lt;/b&gt;';
  const fitNamed = (key) =>
    fit(
      (p, d) => ({ [key]: p[key].mul(d[key]) }),
      { [key]: 1 },
      { data: { [key]: t }, y: { [key]: y } },
    );

  it('stay text in HTML and SVG', async () => {
    const result = await fitNamed(name);
    const outputs = [
      result.toHTML(),
      (await showInNotebook(result))['text/html'],
      (await plotFit(result)).toSVG(),
      (await plotProfile(result, name)).toHTML(),
      ...(await Promise.all(
        ['title', 'xLabel', 'yLabel'].map(async (label) =>
          String(await plotFit(await fitDecay(), { [label]: name })),
        ),
      )),
    ];
    for (const output of outputs) {
      expect(output).toContain(escaped);
      expect(output).not.toMatch(/<b |"x"/);
    }
  });

  it('cannot break a table or an XML file with control characters', async () => {
    const result = await fitNamed('a\n\x1b[2J');
    expect(String(result)).toContain('a\\x0a\\x1b[2J');
    expect(String(await plotFit(result))).not.toContain('\x1b');
  });
});

it('shows a formula on one line, escaped in HTML', async () => {
  const model = formula('t <b ? a\n  : a * exp(-(t - b))');
  const result = await fit(model, { a: 1, b: 0.1 }, { data: { t }, y });
  expect(String(result)).toContain('Formula\n  t <b ? a : a * exp(-(t - b))\n');
  expect(result.toHTML()).toContain('<p>t &lt;b ? a : a * exp(-(t - b))</p>');
  expect(String(await fit((p, d) => model(p, d), result.x, { data: { t }, y }))).not.toContain(
    'Formula',
  );
});
