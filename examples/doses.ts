// Fits the absorption, clearance and volume of a drug to plasma levels under repeated oral doses.
//
// The levels are made up: absorption at 1.1 an hour, clearance of 3.5 L/h and a volume of 40 L, with
// noise of 0.15 mg/L.

import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fit, odeint, param, plotFit } from 'trustfit';

export const data = {
  hour: [0.5, 1, 2, 4, 8, 11.5, 14, 23.5, 26, 35.5, 38, 47.5, 50, 56, 64, 72],
  level: [
    4.23, 5.91, 8.07, 7.38, 5.14, 4.01, 7.25, 3.31, 6.51, 3.17, 6.5, 3.31, 6.56, 4.2, 2.24, 1,
  ],
  doseHour: [0, 12, 24, 36, 48],
  doseMg: [400, 200, 200, 200, 200],
};

export const result = await fit(
  ({ absorption, clearance, volume }, { hour, doseHour, doseMg }) => {
    const { plasma } = odeint(
      ({ gut, plasma }) => ({
        gut: gut.mul(absorption).neg(),
        plasma: gut.mul(absorption).sub(plasma.mul(clearance).div(volume)),
      }),
      { gut: 0, plasma: 0 },
      {
        t0: 0,
        times: hour,
        jumps: {
          times: doseHour,
          apply: ({ gut, plasma }, dose) => ({ gut: gut.add(doseMg.gather(dose)), plasma }),
        },
      },
    );
    return plasma.div(volume);
  },
  param({ absorption: 2, clearance: 5, volume: 20 }, { log: true }),
  { data, y: 'level' },
);
console.log(result);

export const halfLife = await result.derive((p) => p.volume.div(p.clearance).mul(Math.LN2));
console.log(`\nHalf-life: ${halfLife.value.toFixed(2)} ± ${halfLife.stderr.toFixed(2)} h`);

export const file = join(tmpdir(), 'doses.svg');
writeFileSync(file, (await plotFit(result, { yLabel: 'level (mg/L)' })).toSVG());
console.log(`The plot is in ${file}.`);
