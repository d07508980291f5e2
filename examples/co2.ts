// The Keeling curve: exponential growth, plus a seasonal cycle whose period is left to the data.
//
// Data: monthly CO2 at Mauna Loa Observatory, from the Scripps CO2 Program
// (https://scrippsco2.ucsd.edu, CC BY 4.0), as packaged in vega-datasets.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import * as tf from '@tensorflow/tfjs-core';
import { csvParse } from 'd3-dsv';
import { fit, param } from 'trustfit';

const datasets = join(createRequire(import.meta.url).resolve('vega-datasets'), '../../data');
const rows = csvParse<'Date' | 'CO2'>(
  readFileSync(join(datasets, 'co2-concentration.csv'), 'utf8'),
);

/** Years since the start of 1990. Each reading stands for the middle of its month. */
function timeOf(date: string): number {
  const [year, month] = date.split('-').map(Number);
  return year - 1990 + (month - 0.5) / 12;
}

export const result = await fit(
  ({ baseline, excess, growth, period, sine, cosine }, { t }) => {
    const trend = baseline.add(excess.mul(growth.mul(t).exp()));
    // One column for each harmonic.
    const phase = tf.outerProduct(t.div<tf.Tensor1D>(period), [2 * Math.PI, 4 * Math.PI]);
    return trend.add(phase.sin().mul(sine).add(phase.cos().mul(cosine)).sum(1));
  },
  {
    baseline: 280,
    excess: 70,
    growth: param(0.02, { lower: 0, upper: 0.1 }),
    period: 1,
    sine: [1, 0],
    cosine: [1, 0],
  },
  { data: { t: rows.map((row) => timeOf(row.Date)) }, y: rows.map((row) => row.CO2) },
);
console.log(result);

export const doubling = await result.derive(({ growth }) => tf.div(Math.LN2, growth));
export const forecast = await result.bands({ t: [timeOf('2030-05')] });
const { low, high } = forecast.prediction;

// Neighbouring residuals are correlated, which these errors do not allow for: they are too small.
console.log(`
The seasons repeat every ${(365.25 * result.x.period).toFixed(2)} days.
The excess doubles every ${doubling.value.toFixed(1)} ± ${doubling.stderr.toFixed(1)} years.
May 2030, if the trend holds: ${low[0].toFixed(1)} to ${high[0].toFixed(1)} ppm.`);
