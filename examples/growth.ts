// From a CSV file with dates, labels and gaps to a fit, a prediction and a plot.
//
// growth.csv is made up: logistic growth at 0.085 a day with its midpoint on day 38, to final heights
// of 96, 182 and 141 cm, with noise of 2.5 cm. Set GROWTH_CSV to fit another file.

import { readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Papa from 'papaparse';
import { dates, fit, formula, labels, plotFit } from 'trustfit';

const text = readFileSync(process.env.GROWTH_CSV ?? new URL('growth.csv', import.meta.url), 'utf8');
const { data: rows } = Papa.parse<Record<'date' | 'site' | 'height', string>>(text, {
  header: true,
  skipEmptyLines: 'greedy',
  transformHeader: (name) => name.trim().toLowerCase(),
});

const day = dates(rows.map((row) => row.date));
const site = labels(rows.map((row) => row.site));
const height = rows.map((row) => row.height);

export const result = await fit(
  formula('top[site] * sigmoid(rate * (day - midpoint))'),
  { top: site.levels.map(() => 100), rate: 0.1, midpoint: 30 },
  { data: { day, site, height }, y: 'height', missing: 'omit' },
);
console.log(result);

export const forecast = await result.bands({ day: ['2024-08-01'], site: ['valley'] });
const { value, prediction } = forecast;
const [expected, low, high] = [value, prediction.low, prediction.high].map(([h]) => h.toFixed(1));
console.log(`\nIn the valley on 1 August: ${expected} cm, 95 % within ${low} to ${high}.`);

export const file = join(tmpdir(), 'growth.svg');
writeFileSync(file, (await plotFit(result, { yLabel: 'height (cm)' })).toSVG());
console.log(`The plot is in ${file}.`);
