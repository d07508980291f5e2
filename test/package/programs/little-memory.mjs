// Reaches each part that asks for a WebAssembly memory. Prints one line of JSON.
import { fit, linalg, minimize, scan } from 'trustfit';

const t = Array.from({ length: 100_000 }, (_, i) => i / 10_000);
const y = t.map((time) => 3 * Math.exp(-time / 2));
const decay = ({ a, k }, { t }) => a.mul(k.neg().mul(t).exp());
const curve = (options) => fit(decay, { a: 1, k: 1 }, { data: { t }, y, ...options });
const growth = ({ k }) => scan((y) => [y.mul(k), y], 2, 3)[1];
const identity = Array.from({ length: 20 }, (_, i) =>
  Array.from({ length: 20 }, (_, j) => +(i === j)),
);
const barrier = ({ k }) => k.mul(40).sub(linalg.logDet(k.mul(identity)));
const wide = ({ k, rest }) => k.sub(0.5).square().add(rest.sub(k).square().sum());

const results = [
  await fit(growth, { k: 1 }, { y: [2, 1, 0.5] }),
  await curve(),
  await curve({ workers: 1 }),
  await minimize(barrier, { k: 1 }),
  await minimize(wide, { k: 1, rest: new Float64Array(5000) }),
];
console.log(
  JSON.stringify({
    values: results.map(({ x }) => +x.k.toFixed(9)),
    fellBack: results.map(({ method }) => method.runtime === 'interpreted'),
    warnings: results.map(({ warnings }) => warnings.join()),
  }),
);
