import { readFileSync } from 'node:fs';
import '@tensorflow/tfjs-backend-cpu';
import * as tf from '@tensorflow/tfjs-core';
import { expect, it } from 'vitest';
import { recordAt, valuesAt } from '../support.js';
import { cases } from './cases.js';
import { errorOf, ints } from './harness.js';

tf.enableProdMode(); // Stops the CPU backend from advertising tfjs-node.

const page = readFileSync(new URL('../../../../docs/ops.md', import.meta.url), 'utf8');

/** The names in the first table under a heading. */
function listedUnder(heading: string): string[] {
  const section = page.split(/^## /m).find((text) => text.startsWith(heading));
  const [table] = section.match(/^(\|.*\n)+/m);
  return [...table.matchAll(/`([\w.]+)`/g)].map(([, name]) => name).sort();
}

const opNamed = (name: string) => name.split('.').reduce((scope, key) => scope[key], tf);
const image = (x) => x.reshape([1, 2, 2, 1]);
const boxes = (x) => [x.reshape([1, 4]), [1], 1];
const pair = (x) => [tf.complex(x, x)];

/** Valid arguments for each op that runs eagerly, from a vector of four. */
const eager = {
  'spectral.fft': pair,
  'spectral.ifft': pair,
  'spectral.irfft': pair,
  'spectral.rfft': (x) => [x],
  'signal.stft': (x) => [x, 2, 1],
  'image.cropAndResize': (x) => [image(x), [[0, 0, 1, 1]], [0], [1, 1]],
  'image.rotateWithOffset': (x) => [image(x), 1],
  'image.transform': (x) => [image(x), [[1, 0, 0, 0, 1, 0, 0, 0]]],
  'image.nonMaxSuppression': boxes,
  'image.nonMaxSuppressionWithScore': boxes,
  'image.nonMaxSuppressionPadded': boxes,
  raggedGather: (x) => [[ints([0, 4])], x, [0], 1],
  raggedRange: (x) => [x, x.add(2), x.add(1)],
  raggedTensorToTensor: (x) => [ints([1, 4]), x, 0, [ints([0, 4])], ['ROW_SPLITS']],
  'sparse.sparseFillEmptyRows': (x) => [[[0], [1], [2], [3]], x, [4], 0],
  'sparse.sparseReshape': () => [[[0]], [4], [2, 2]],
};

it('lists as supported exactly the ops that the suite checks', () => {
  expect(listedUnder('Supported')).toEqual([...new Set(cases.map(({ op }) => op))].sort());
});

it('lists as eager exactly the ops that are, and they give what tfjs gives', () => {
  expect(listedUnder('Ops that run eagerly')).toEqual(Object.keys(eager).sort());
  const at = [0, 0, 1, 1];
  for (const [name, argsFrom] of Object.entries(eager)) {
    const run = (x) => {
      const result = opNamed(name)(...argsFrom(x));
      const outputs = result instanceof tf.Tensor ? [result] : Object.values(result).flat();
      const parts = outputs.flatMap((y) =>
        y.dtype === 'complex64' ? [tf.real(y), tf.imag(y)] : y,
      );
      return tf.concat(parts.map((y) => y.toFloat().flatten()));
    };
    expect(recordAt(run, at).eagerKernels, name).not.toEqual([]);
    expect(errorOf(valuesAt(run, at), run(tf.tensor(at)).dataSync()), name).toBeLessThan(1e-6);
  }
});

it('leaves no numeric op of tfjs unlisted', () => {
  const listed = new Set(
    [...listedUnder('Supported'), ...listedUnder('Ops that run eagerly')].map(opNamed),
  );
  const unlisted = [tf, tf.fused, tf.image, tf.linalg, tf.losses, tf.signal, tf.sparse, tf.spectral]
    .flatMap((scope) => Object.entries(scope))
    .filter(([, op]) => typeof op === 'function' && op.name.endsWith('__op') && !listed.has(op))
    .filter(([name]) => !listed.has(tf[name.replace(/\dd$/, '')]));
  expect(unlisted.map(([name]) => name)).toEqual([]);
});
