import { readFileSync } from 'node:fs';
import * as tf from '@tensorflow/tfjs-core';
import { expect, it } from 'vitest';
import { recordAt } from '../support.js';
import { cases } from './cases.js';
import { ints } from './harness.js';

const page = readFileSync(new URL('../../../../docs/ops.md', import.meta.url), 'utf8');

/** The names in the tables under a heading. */
function listedUnder(heading: string): string[] {
  const section = page.split(/^## /m).find((text) => text.startsWith(heading));
  const rows = section.split('\n').filter((line) => line.startsWith('|'));
  return [...rows.join().matchAll(/`([\w.]+)`/g)].map(([, name]) => name).sort();
}

const opNamed = (name: string) => name.split('.').reduce((scope, key) => scope[key], tf);
const image = (x) => x.reshape([1, 2, 2, 1]);
const boxes = (x) => [x.reshape([1, 4]), [1], 1];
const pair = (x) => [tf.complex(x, x)];

/** Valid arguments for each refused op, from a vector of four. */
const refused = {
  complex: (x) => [x, x],
  real: pair,
  imag: pair,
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
  raggedRange: (x) => [x, x, x],
  raggedTensorToTensor: (x) => [ints([1, 4]), x, 0, [ints([0, 4])], ['ROW_SPLITS']],
  'sparse.sparseFillEmptyRows': (x) => [[[0], [1], [2], [3]], x, [4], 0],
  'sparse.sparseReshape': () => [[[0]], [4], [2, 2]],
};

it('lists as supported exactly the ops that the suite checks', () => {
  expect(listedUnder('Supported')).toEqual([...new Set(cases.map(({ op }) => op))].sort());
});

it('lists as refused exactly the ops that are', () => {
  expect(listedUnder('Refused')).toEqual(Object.keys(refused).sort());
  for (const [name, argsFrom] of Object.entries(refused)) {
    const attempt = () => recordAt((x) => opNamed(name)(...argsFrom(x)), [0, 0, 1, 1]);
    expect(attempt, name).toThrow(/trustfit does not support tf\./);
  }
});

it('leaves no numeric op of tfjs unlisted', () => {
  const listed = new Set([...listedUnder('Supported'), ...listedUnder('Refused')].map(opNamed));
  const unlisted = [tf, tf.fused, tf.image, tf.linalg, tf.losses, tf.signal, tf.sparse, tf.spectral]
    .flatMap((scope) => Object.entries(scope))
    .filter(([, op]) => typeof op === 'function' && op.name.endsWith('__op') && !listed.has(op))
    .filter(([name]) => !listed.has(tf[name.replace(/\dd$/, '')]));
  expect(unlisted.map(([name]) => name)).toEqual([]);
});
