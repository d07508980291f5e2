/** Data as other libraries and spreadsheets give it. Each form must give the fit of clean columns. */

import * as arrow from 'apache-arrow';
import * as aq from 'arquero';
import { csvParse } from 'd3-dsv';
import fc from 'fast-check';
import Papa from 'papaparse';
import { describe, expect, it } from 'vitest';
import { fit, fitMany, leastSquares } from '../../../src/index.js';
import { readCells } from '../../../src/model/input/array.js';
import { linearFit } from '../linear.js';
import { expectClose } from '../support.js';

const t = [0, 1, 2, 3, 5, 8];
const y = [1.25, 2.5, 5.5, 6.75, 11.5, 16.25];
const line = ({ a, b }, { t }) => a.add(b.mul(t));
const start = { a: 0, b: 0 };
const exact = linearFit(
  t.map((time) => [1, time]),
  y,
);
const valuesOf = (cells) => [...readCells(cells, 'It').values];

async function expectCleanFit(data, options = {}, omitted = 0) {
  const result = await fit(line, start, { data, y: 'y', ...options });
  expectClose([Object.values(result.x), Object.values(result.stderr)], [exact.x, exact.stderr]);
  expect([result.omitted, result.warnings.length]).toEqual([omitted, Math.sign(omitted)]);
  if (omitted > 0) return;
  const points = t.map((time) => exact.at([1, time]));
  expectClose(
    [...(await result.predict(data))],
    points.map(({ value }) => value),
  );
  expectClose(
    [...(await result.bands(data)).stderr],
    points.map(({ stderr }) => stderr),
  );
}

describe('Arrow', () => {
  const table = (from: number, to: number) =>
    arrow.tableFromArrays({
      t: BigInt64Array.from(t.slice(from, to), BigInt),
      y: Float64Array.from(y.slice(from, to)),
    });
  const junk = table(1, 3);

  it.each([
    ['a table with int64', table(0, 6)],
    ['several batches', table(0, 2).concat(table(2, 6))],
    ['a slice across batches', junk.concat(table(0, 2), table(2, 6), junk).slice(2, 8)],
    [
      'a slice of one batch',
      arrow.tableFromArrays({ t: [9, ...t, 9], y: [9, ...y, 9] }).slice(1, 7),
    ],
    ['a record batch', table(0, 6).batches[0]],
    ['its rows', table(0, 6).toArray()],
    ['vectors', { t: table(0, 6).getChild('t'), y: arrow.vectorFromArray(y, new arrow.Float16()) }],
  ])('%s', (_, data) => expectCleanFit(data));

  it('nulls are gaps, and not the zeros that are stored for them', async () => {
    const data = new arrow.Table({
      t: arrow.vectorFromArray([null, ...t, 4], new arrow.Int32()),
      y: arrow.vectorFromArray([3, ...y, null], new arrow.Float64()),
    });
    await expectCleanFit(data, { missing: 'omit' }, 2);
    await expectCleanFit(data.slice(1, 7));
    await expect(fit(line, start, { data, y: 'y' })).rejects.toThrow(/missing value .* row 7/);
  });

  it('vectors may be y, sigma and series', async () => {
    const vector = arrow.vectorFromArray(y);
    const sigma = arrow.vectorFromArray(y.map(() => 2));
    await expectCleanFit({ t }, { y: vector, sigma, scaleErrors: true });
    const [, second] = await fitMany(line, start, { data: { t }, ys: [sigma, vector] });
    expectClose(Object.values(second.x), exact.x);
  });

  it('decimals have their scale, and lists are rows of a matrix', () => {
    const words = Uint32Array.of(123, 0, 0, 0, -5, -1, -1, -1);
    const type = new arrow.Decimal(2, 10, 128);
    const decimals = arrow.makeVector(arrow.makeData({ type, length: 2, data: words }));
    expect(valuesOf(decimals)).toEqual([1.23, -0.05]);
    const pair = new arrow.FixedSizeList(2, new arrow.Field('item', new arrow.Float64()));
    const matrix = readCells(arrow.vectorFromArray([[1, 2], null, [5, 6]], pair), 'It');
    expect([matrix.shape, ...matrix.values]).toEqual([[3, 2], 1, 2, NaN, NaN, 5, 6]);
  });
});

describe('arquero', () => {
  const padded = aq.table({ t: [-1, ...t].reverse(), y: Float64Array.from([9, ...y]).reverse() });

  it.each([
    ['a table', aq.table({ t, y })],
    ['one that is filtered and ordered', padded.filter('d.t >= 0').orderby('t')],
    ['one from Arrow', aq.fromArrow(arrow.tableFromArrays({ t, y }))],
  ])('%s', (_, data) => expectCleanFit(data));
});

describe.each([
  ['papaparse', (text) => Papa.parse(text, { header: true }).data],
  ['papaparse with types', (text) => Papa.parse(text, { header: true, dynamicTyping: true }).data],
  ['d3-dsv', csvParse],
])('rows from %s', (_, parse) => {
  const lines = t.map((time, i) => `${time},${y[i]}`);
  const file = (header: string, rows = lines) => parse([header, ...rows].join('\r\n'));

  it.each([
    ['empty rows at the end', file('t,y', [...lines, ',', '', ''])],
    ['extra fields', file('t,y', lines.with(2, `${lines[2]},checked twice`))],
    ['a byte-order mark', file('\ufefft,y')],
    ['one before a quoted header', file('\ufeff"t","y"')],
    ['spaces in the header', file(' t , y')],
    [
      'decimal commas',
      file(
        't,y',
        t.map((time, i) => `${time},"${String(y[i]).replace('.', ',')}"`),
      ),
    ],
  ])('with %s', async (_, data) => {
    await expectCleanFit(data);
    await expectCleanFit(data, { missing: 'omit' });
  });

  it.each(['N/A', '#N/A', 'NULL', 'null', '-', 'NA', ''])('with %j for a gap', async (word) => {
    const data = file('t,y', lines.toSpliced(2, 0, `4,${word}`));
    await expectCleanFit(data, { missing: 'omit' }, 1);
    await expect(fit(line, start, { data, y: 'y' })).rejects.toThrow(/missing value .* row 2/);
  });

  it('keep an empty last row if y has an entry for it', async () => {
    const data = file('t,y', [...lines, '', '']);
    await expectCleanFit(data, { y: data.map((row) => row.y), missing: 'omit' }, data.length - 6);
  });

  it('still answer to the header as it is written', async () => {
    const model = (params, data) => line(params, { t: data['t '] });
    const { x } = await fit(model, start, { data: file('t , y'), y: ' y' });
    expectClose(Object.values(x), exact.x);
  });
});

it.each([
  ['values', 'shape'],
  ['shape', 'then'],
  ['then', 'values'],
])('columns may be named %s and %s', async (first, second) => {
  const model = (params, data) => line(params, { t: data[first] });
  const rows = t.map((time, i) => ({ [first]: time, [second]: y[i] }));
  for (const data of [{ [first]: t, [second]: y }, rows]) {
    const result = await fit(model, start, { data, y: second });
    expectClose(await result.predict({ [first]: [4], [second]: [0] }), [exact.at([1, 4]).value]);
    const plain = await leastSquares((p, d) => model(p, d).sub(d[second]), start, { data });
    expectClose(Object.values(plain.x), exact.x);
  }
});

describe('the decimal mark', () => {
  it.each([
    [
      ['1,5', '1,234', '7', '-'],
      [1.5, 1.234, 7, NaN],
    ],
    [['0,123'], [0.123]],
    [
      ['1234,567', 2],
      [1234.567, 2],
    ],
    [
      ['−1,5E-3', ',5'],
      [-0.0015, 0.5],
    ],
    [
      ['1.234,5', '2.000'],
      [1234.5, 2000],
    ],
    [
      ['1,234.5', '2,000'],
      [1234.5, 2000],
    ],
    [
      ['1,234,567', '2,000'],
      [1234567, 2000],
    ],
    [
      ['1\u202f234,5', '2 000'],
      [1234.5, 2000],
    ],
    [["1'234.5"], [1234.5]],
    [
      ['1.234', '-inf'],
      [1.234, -Infinity],
    ],
  ])('of %j is settled', (cells, values) => expect(valuesOf(cells)).toEqual(values));

  it.each([
    [['12', '1,234', '5,678'], /'1,234' in row 1 .*ambiguous: it may be 1234 or 1.234/],
    [['1,5', '2.5'], /'1,5' in row 0 .*also has 2.5.* mixes/],
    [['2,5', '1.234'], /mixes decimal commas and points/],
    [['2,5', 1.234], /mixes decimal commas and points/],
    [['1,234.5', '2,5'], /mixes decimal commas and points/],
    [['1,2,3'], /'1,2,3' in row 0 .*where a number belongs/],
    [['1,5', '5 mg'], /'5 mg' in row 1 .*where a number belongs/],
  ])('of %j is not', (cells, message) => expect(() => valuesOf(cells)).toThrow(message));

  it('of new data is that of the fit, where the new data leaves it open', async () => {
    const result = await fit(line, start, { data: { t: t.map((time) => `${time},0`) }, y });
    expectClose(await result.predict({ t: ['1,250'] }), [exact.at([1, 1.25]).value]);
    expectClose(await result.predict({ t: [1.25] }), [exact.at([1, 1.25]).value]);
    await expect(result.predict({ t: ['1.250'] })).rejects.toThrow(/ambiguous/);
  });

  it('gives back what a locale wrote, or refuses', () => {
    const locales = fc.constantFrom('en-US', 'de-DE', 'fr-FR', 'de-CH', 'sv-SE');
    const thousandths = fc.array(fc.integer({ min: -2e9, max: 2e9 }), { minLength: 1 });
    let read = 0;
    const property = fc.property(locales, thousandths, fc.boolean(), (locale, all, useGrouping) => {
      const values = all.map((count) => count / 1000);
      const format = new Intl.NumberFormat(locale, { useGrouping, minimumFractionDigits: 3 });
      const cells = values.map(format.format);
      const isOpen = cells.every((cell) => /^[-−]?[1-9]\d{0,2},\d{3}$/.test(cell));
      if (isOpen) expect(() => valuesOf(cells)).toThrow(/ambiguous/);
      else expect(valuesOf(cells), String(++read)).toEqual(values);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
    expect(read).toBeGreaterThan(250);
  });
});
