/** `dates` and `labels`, against the same linear model on numbers that the test works out. */

import * as arrow from 'apache-arrow';
import * as aq from 'arquero';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { dates, fit, labels } from '../../../src/index.js';
import { linearFit } from '../linear.js';
import { expectClose } from '../support.js';

const rows = [
  { date: '2024-03-01', site: 'south', y: 7.1 },
  { date: '2024-01-11', site: 'north', y: 3.9 },
  { date: '2024-01-01', site: 'south', y: 1.2 },
  { date: '2024-02-01', site: ' north', y: 6.3 },
  { date: '2024-01-21', site: 'south', y: 2.8 },
];
const column = (name: string, from: object[] = rows) => from.map((row) => row[name]);
const y = column('y');
const exact = linearFit(
  [
    [1, 0, 60],
    [0, 1, 10],
    [1, 0, 0],
    [0, 1, 31],
    [1, 0, 20],
  ],
  y,
);
const model = ({ a, b }, { day, site }) => a.gather(site).add(b.mul(day));
const start = { a: [0, 0], b: 0 };
const fitRows = (from: object[] = rows, options = {}) => {
  const data = { day: dates(column('date', from)), site: labels(column('site', from)) };
  return fit(model, start, { data, y: column('y', from), ...options });
};

describe('dates', () => {
  it.each([
    ['2024-03-01', 60],
    ['2024-03', 60],
    ['2025', 366],
    ['2024/3/1', 60],
    ['20240301', 60],
    ['2024-01-01T06:00', 0.25],
    [' 2024-01-01 06:00:00.000Z ', 0.25],
    ['2024-01-01T06:00:00-06:00', 0.5],
    ['2024-01-01T05:30+0530', 0],
    ['2024-01-01T24:00', 1],
    [new Date(Date.UTC(2023, 11, 31)), -1],
    ['N/A', NaN],
    [new Date(NaN), NaN],
  ])('reads %j as day %d', (cell, day) =>
    expect([...dates([cell], { origin: '2024-01-01' })]).toEqual([day]),
  );

  it('reads what a Date writes', () => {
    const range = { min: new Date('0001-01-01'), max: new Date('9999-01-01'), noInvalidDate: true };
    const options = { unit: 'millisecond', origin: new Date(0) } as const;
    const property = fc.property(fc.date(range), (date) => {
      expect(dates([date.toISOString()], options)[0]).toBe(date.getTime());
    });
    fc.assert(property, { seed: 1 });
  });

  it.each([
    ['second', 1_209_600],
    ['minute', 20_160],
    ['hour', 336],
    ['week', 2],
    ['year', 14 / 365.25],
  ] as const)('counts in the unit %s from the earliest', (unit, count) => {
    const times = dates(['2024-01-15', null, '2024-01-01'], { unit });
    expect([...times, times.origin.toJSON()]).toEqual([count, NaN, 0, '2024-01-01T00:00:00.000Z']);
  });

  it.each([
    [['2024-01-01', '01/02/2024'], {}, /'01\/02\/2024' in row 1 .*order of day, month .*ambiguous/],
    [['2023-02-29'], {}, /'2023-02-29' in row 0 .*no date/],
    [['2024-13'], {}, /no date/],
    [['2024.5'], {}, /no date/],
    [['2024-01-01T25:00'], {}, /no date/],
    [[45352], {}, /45352 in row 0 .*may count milliseconds/],
    [[undefined], {}, /no date in its 1 rows/],
    ['2024-01-01', {}, /is '2024-01-01'. Give an array/],
    [['2024'], { unit: 'days' }, /"unit" is 'days'.*'day'/],
    [['2024'], { origin: 'today' }, /"origin" is 'today'/],
  ])('refuses %j with %j', (cells, options, message) =>
    expect(() => dates(cells, options)).toThrow(message),
  );
});

describe('labels', () => {
  it('are coded by first appearance', () => {
    const ids = labels([7, 'Na', null, '7', 3, 'NA']);
    expect([ids.levels, ...ids]).toEqual([[7, 'Na', 3], 0, 1, NaN, 0, 2, NaN]);
  });

  it.each([
    [[{}], /an object in row 0 .*where a label belongs/],
    [['', null], /no label in its 2 rows/],
  ])('refuses %j', (cells, message) => expect(() => labels(cells)).toThrow(message));
});

describe('a fit to dates and labels', () => {
  const north = exact.at([0, 1, 366]);
  const when = new Date('2025-01-01');
  const table = new arrow.Table({
    day: arrow.vectorFromArray([when], new arrow.DateDay()),
    site: arrow.vectorFromArray(['north']),
  });

  it.each([
    ['text', { day: ['2025-01-01'], site: ['north'] }],
    ['rows', [{ day: when, site: 'north' }]],
    ['one label for all rows', { day: [when], site: 'north' }],
    ["numbers on the fit's scale", { day: [366], site: ['north'] }],
    ['columns with their own origin and codes', { day: dates([when]), site: labels(['north']) }],
    ['an Arrow table', table],
    ['an arquero table of one', aq.fromArrow(table)],
  ])('predicts from %s', async (_, data) => {
    const result = await fitRows();
    const { value, stderr } = await result.bands(data);
    expectClose([result.x.a, value, stderr], [exact.x.slice(0, 2), [north.value], [north.stderr]]);
    expect(result.warnings).toEqual([]);
  });

  it('omits a row whose date or label is missing', async () => {
    const gapped = [{ ...rows[0], date: '' }, ...rows, { ...rows[1], site: null }];
    const { x, omitted } = await fitRows(gapped, { missing: 'omit' });
    expectClose([...x.a, x.b, omitted], [...exact.x, 2]);
    await expect(fitRows(gapped)).rejects.toThrow(/"day" of data has a missing value .* row 0/);
  });

  it('names a label that it did not see', async () => {
    await expect(
      (await fitRows()).predict({ day: [0, 0], site: ['south', 'nort'] }),
    ).rejects.toThrow(/"site" of data has the label "nort" in row 1 .*Did you mean "north"/);
  });

  it.each([
    [{ day: column('date') }, /"day" of data has the text '2024-03-01' .*dates\(\)/],
    [{ day: rows.map(() => when) }, /"day" of data has a Date .*dates\(\)/],
    [{ day: table.getChild('day') }, /"day" of data has a Date .*dates\(\)/],
    [{ site: column('site') }, /"site" of data has the text 'south' .*labels\(\)/],
  ])('names the helper that a bare column needs (%#)', (bare, message) =>
    expect(fit(model, start, { data: { day: y, site: y, ...bare }, y })).rejects.toThrow(message),
  );
});

it.each(['15 Apr 2024', '15-APR-2024', 'April 15, 2024', 'Apr. 15 2024 00:00'])(
  'dates reads the name of the month in %s',
  (text) => expect([...dates([text], { origin: '2024-04-01' })]).toEqual([14]),
);

it.each([
  ['which is no date', ['31 Apr 2024']],
  ['which is no date', ['15 Avril 2024']],
  ['may count milliseconds, seconds, days', ['45397']],
  ['that the header is the first line', [undefined, undefined]],
  ['all are empty or missing', ['', 'NA']],
  ['has no rows', []],
])('dates says: %s', (message, cells) => expect(() => dates(cells)).toThrow(message));

describe('labels that look alike', () => {
  const warningsFor = async (names: string[]) => {
    const site = labels(names);
    const options = { data: { site }, y: names.map((_, i) => i), sigma: 1 };
    return (
      await fit(
        (a, { site }) => a.gather(site),
        names.map(() => 0),
        options,
      )
    ).warnings;
  };

  it.each([
    'Ridge',
    'ridge.',
    'ｒｉｄｇｅ',
    'ridge\0',
    '**ridge**',
    '<b>ridge</b>',
    '\x1b[31mridge\x1b[0m',
  ])('are named: %j', async (other) => {
    const both = `labels "ridge" and ${JSON.stringify(other)}, which count as two`;
    expect(await warningsFor(['ridge', 'valley', other])).toEqual([expect.stringContaining(both)]);
  });

  it('do not include codes in which case or a sign has a meaning', async () => {
    const codes = ['AA', 'Aa', 'aa', 'AB+', 'AB-', '1.10', '11.0', '<5 y', '>5 y'];
    expect(await warningsFor(codes)).toEqual([]);
  });
});
