// A Hill curve through an assay with one empty well and one outlier, and an interval for its EC50.

import { csvParse } from 'd3-dsv';
import { fit, param } from 'trustfit';

// Made-up duplicates: bottom 5, top 100, EC50 40 nM, slope 1.2 and noise of about 2.5. The second
// well at 3 nM was lost, and the first at 300 nM reads far too low.
const ASSAY = `dose,response
0,4.1
0,7.3
1,3.2
1,8.0
3,10.9
3,
10,17.6
10,22.4
30,46.8
30,42.1
100,74.0
100,78.9
300,41.5
300,93.6
1000,95.4
1000,100.2
3000,101.7
3000,97.3`;

export const rows = csvParse<'dose' | 'response'>(ASSAY);

const fitHill = (robust: { loss?: 'cauchy'; lossScale?: number }) =>
  fit(
    ({ bottom, top, ec50, slope }, { dose }) => {
      const odds = dose.div(ec50).pow(slope);
      return bottom.add(top.sub(bottom).mul(odds.div(odds.add(1))));
    },
    {
      bottom: 0,
      top: 100,
      ec50: param(100, { log: true }),
      slope: param(1, { lower: 0.1, upper: 10 }),
    },
    { data: rows, y: 'response', missing: 'omit', ...robust },
  );

export const plain = await fitHill({});
// A scale of two to three times the noise costs little precision on the good points.
export const robust = await fitHill({ loss: 'cauchy', lossScale: 6 });
console.log(robust);

export const intervals = await robust.confidenceIntervals({ method: 'profile' });
const plainIntervals = await plain.confidenceIntervals({ method: 'profile' });
const describe = (value: number, [low, high]: [number, number]) =>
  `${value.toFixed(1)} nM, 95 % profile interval ${low.toFixed(1)} to ${high.toFixed(1)}`;

console.log(`
EC50 with the Cauchy loss: ${describe(robust.x.ec50, intervals.ec50)}
EC50 by least squares:     ${describe(plain.x.ec50, plainIntervals.ec50)}`);
