import { fit, param } from 'trustfit';

export const t = [0, 1, 2, 3, 4, 5, 6, 7];
export const y = [10.1, 6.6, 4.6, 2.9, 2.1, 1.3, 0.9, 0.7];
export const decay = ({ a, k }, { t }) => a.mul(k.neg().mul(t).exp());
export const start = { a: 1, k: param(0.1, { lower: 0 }) };

export const fitDecay = (options = {}) => fit(decay, start, { data: { t }, y, ...options });

/** A fit with one parameter of each status but `unavailable`: its errors hold Infinity and NaN. */
export function fitAwkward(from = undefined) {
  return fit(
    ({ a, k, pair, offset }, { t }) => decay({ a, k }, { t }).add(pair.sum()).add(offset),
    from ?? {
      a: param(1, { log: true }),
      k: param(0.1, { lower: 0, upper: 0.3 }),
      pair: [0, 0],
      offset: param(0.5, { fixed: true }),
    },
    { data: { t }, y },
  );
}

/** A sine, whose frequency has many local minima. */
export function fitSine() {
  const t = Array.from({ length: 60 }, (_, i) => i / 6);
  return fit(
    ({ w }, { t }) => w.mul(t).sin(),
    { w: param(1, { lower: 0.5, upper: 5 }) },
    { data: { t }, y: t.map((t, i) => Math.sin(2.7 * t) + 0.1 * Math.sin(i * i)), starts: 20 },
  );
}

export const showInNotebook = (value) => value[Symbol.for('Jupyter.display')]();
