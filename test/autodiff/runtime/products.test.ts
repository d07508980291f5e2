/** Compiled matrix products of every shape and layout, against the interpreter's plain loops. */

import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Stage } from '../../../src/autodiff/primitives/node.js';
import { flip } from '../../../src/autodiff/primitives/products.js';
import { compiler } from '../../../src/autodiff/runtime/compiled/index.js';
import { interpreter } from '../../../src/autodiff/runtime/interpreter.js';
import { distance, uniform, Workbench } from '../support.js';

const extent = fc.oneof(
  { weight: 2, arbitrary: fc.integer({ min: 1, max: 14 }) },
  fc.integer({ min: 15, max: 700 }),
);
const shapes = fc
  .tuple(fc.constantFrom(1, 1, 3), extent, extent, extent)
  .filter((extents) => extents.reduce((a, b) => a * b) < 1e6);
const flags = fc.tuple(fc.boolean(), fc.boolean(), fc.boolean(), fc.boolean());

it('multiplies in slices, strips and blocks, and again on the same memory', () => {
  fc.assert(
    fc.property(shapes, flags, ([batch, m, k, n], [flipsA, flipsB, isData, strong]) => {
      const bench = new Workbench();
      const { graph } = bench;
      const operand = (rows, columns, isFlipped, stage) =>
        isFlipped
          ? flip(graph, bench.input([batch, columns, rows], stage))
          : bench.input([batch, rows, columns], stage);
      const a = operand(m, k, flipsA, isData ? Stage.data : Stage.point);
      const b = operand(k, n, flipsB, Stage.point);
      const outputs = [graph.apply('neg', graph.matmul(a, b, strong))];
      const session = bench.open(compiler);
      session.run(outputs);
      session.write(1, bench.values[1]);
      const found = session.run(outputs)[0].slice();
      expect(distance(found, bench.run(interpreter, outputs)[0])).toBeLessThan(1e-13);
    }),
    { seed: 15, numRuns: 250 },
  );
});

it('lets zero win over NaN and infinity in a strong product', () => {
  const bench = new Workbench();
  const a = bench.input([1, 2, 3], Stage.data, Float64Array.of(0, 2, NaN, 1, 1, 1));
  const b = bench.input([1, 3, 2], Stage.data, Float64Array.of(Infinity, 1, 3, 1, 0, 1));
  const [product] = bench.run(compiler, [bench.graph.matmul(a, b, true)]);
  expect([...product]).toEqual([6, NaN, Infinity, 3]);
});

it('forms AᵀA of any order, where columns are zero in some tiles or in all', () => {
  const sizes = fc.tuple(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 3000 }));
  fc.assert(
    fc.property(sizes, fc.nat(), ([order, rows], seed) => {
      const [bench, random] = [new Workbench(), uniform(seed + 1)];
      const columns = Array.from({ length: order }, () => {
        const [from, to] = [rows * (1.5 * random() - 0.5), rows * 1.5 * random()];
        const values = new Float64Array(rows).map((_, i) => (i >= from && i < to ? random() : 0));
        return bench.graph.apply('neg', bench.input([rows], Stage.point, values));
      });
      const outputs = [bench.graph.bind('gram', columns, null)];
      const [found] = bench.run(compiler, outputs);
      expect(distance(found, bench.run(interpreter, outputs)[0])).toBeLessThan(1e-13);
    }),
    { seed: 16, numRuns: 80 },
  );
});
