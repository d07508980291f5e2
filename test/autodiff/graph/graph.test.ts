import { expect, it } from 'vitest';
import { Graph } from '../../../src/autodiff/graph/graph.js';
import { Stage } from '../../../src/autodiff/primitives/node.js';

const graph = new Graph();
const x = graph.input([2], Stage.point);
/** The graph reads no attribute by name, so any op can carry these. */
const nodeWith = (attrs) => graph.intern('cumsum', [x], attrs);

it('shares nodes whose attributes are equal, at any depth', () => {
  const attrs = () => ({ body: [{ op: 'exp', inputs: [0] }], steps: 5 });
  expect(nodeWith(attrs())).toBe(nodeWith(attrs()));
});

it.each([
  [{ body: [{ op: 'exp' }] }, { body: [{ op: 'log' }] }],
  [
    { a: [1, 2], b: [3] },
    { b: [1, 2], a: [3] },
  ],
  [{ a: [[1], [2]] }, { a: [[1, 2]] }],
  [{ a: [0] }, { a: [-0] }],
  [{ a: 1 }, { a: '1' }],
  [{ a: NaN }, { a: Infinity }],
])('keeps apart nodes with the attributes %j and %j', (first, second) => {
  expect(nodeWith(first)).not.toBe(nodeWith(second));
});

it.each([() => 0, new Map([[1, 2]]), new Graph()])(
  'refuses an attribute that is not data',
  (body) => {
    expect(() => nodeWith({ body })).toThrow('not plain data');
  },
);
