// Solves with each build, from parts that the other made. Prints one line of JSON.
import { createRequire } from 'node:module';
import * as imported from 'trustfit';

const required = createRequire(import.meta.url)('trustfit');

async function solve({ fit }, maker) {
  const { dates, labels, param, formula, scan, special, GaussNewton, FullSpace } = maker;
  const day = dates(['2024-01-01', '2024-01-02', '2024-01-03', '2024-01-04', '2024-01-05']);
  const site = labels(['north', 'south', 'north', 'south', 'north']);
  const options = { data: { day, site }, y: [1, 7, 5, 11, 9] };
  const start = { a: [0, 0], b: param(1, { upper: 1.5 }) };
  const line = formula('a[site] + b * day');
  const bounded = await fit(line, start, options);
  const method = { hessian: new GaussNewton(), subspace: new FullSpace() };
  const free = await fit(
    line,
    { a: [0, 0], b: param(1, { log: true }) },
    { ...options, ...method },
  );
  const growth = ({ b }) => scan((y) => [y.mul(b), y], special.lgamma(3).exp(), 3)[1];
  const looped = await fit(growth, { b: 1 }, { y: [2, 6, 18] });
  return {
    slopes: [bounded, free, looped].map(({ x }) => +x.b.toFixed(9)),
    predicted: +(await free.predict({ day: ['2024-01-11'], site: ['south'] }))[0].toFixed(9),
    keepsFormula: JSON.stringify(bounded).includes('a[site] + b * day'),
    plot: (await maker.plotFit(free, { x: 'day' })).toSVG().slice(0, 4),
  };
}

const isSeparate = imported.fit !== required.fit;
console.log(
  JSON.stringify([isSeparate, await solve(imported, required), await solve(required, imported)]),
);
