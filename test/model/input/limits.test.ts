/** Input past a limit is refused before the work that it would take. */

import { expect, it, vi } from 'vitest';
import { BFGS, fit, minimize, param, SR1 } from '../../../src/index.js';
import { expectClose } from '../support.js';

const squares = (x) => x.sub(1).square().sum();

it.each([
  [/BFGS .* at most 2000 variables/, new Float64Array(2001), { hessian: new BFGS() }],
  [/SR1 .* at most 2000 variables/, new Float64Array(2001), { hessian: new SR1() }],
  // These points would take 800 GB.
  [/no finite range/, new Float64Array(1e5), { starts: 1e6 }],
  [/the limit is 2684\./, param(new Float64Array(1e5), { lower: 0, upper: 2 }), { starts: 1e6 }],
])('%s is said before the function is called', async (message, start, options) => {
  const fn = vi.fn(squares);
  await expect(minimize(fn, start, options)).rejects.toThrow(message);
  expect(fn).not.toHaveBeenCalled();
});

it('counts only the free parameters', async () => {
  const fixed = Array.from({ length: 2001 }, (_, i) => i > 1);
  const start = param(new Float64Array(2001), { fixed });
  const { x } = await minimize(squares, start, { hessian: new BFGS() });
  expectClose([...x.subarray(0, 3)], [1, 1, 0], 1e-6);
});

it('refuses a column that is too long without copying it, and only if it is read', async () => {
  const data = { huge: new Uint8Array(2 ** 29), t: [1, 2] };
  const model = (name) => (b, columns) => b.mul(columns[name]);
  await expect(fit(model('huge'), [1], { data, y: [2, 4] })).rejects.toThrow(
    /"huge" of data has 536870912 numbers.* limit of 4 GiB/,
  );
  expectClose((await fit(model('t'), [1], { data, y: [2, 4] })).x, [2]);
});

it('names a wrong length before it factorises a covariance matrix', async () => {
  const singular = [
    [1, 1],
    [1, 1],
  ];
  const fitTo = (t) =>
    fit((b, { t }) => b.mul(t), [1], { data: { t }, y: [2, 4], sigma: singular });
  await expect(fitTo([1, 2, 3])).rejects.toThrow('lengths differ');
  await expect(fitTo([1, 2])).rejects.toThrow('not positive definite');
});
