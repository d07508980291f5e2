import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { compiler } from '../../../src/autodiff/runtime/compiled/index.js';
import { interpreter } from '../../../src/autodiff/runtime/interpreter.js';
import { batch } from '../../../src/autodiff/transforms/batch.js';
import { upperColumns } from '../../../src/autodiff/transforms/columns.js';
import { pushForward } from '../../../src/autodiff/transforms/forward.js';
import { pullBack } from '../../../src/autodiff/transforms/reverse.js';
import { randomGraph } from '../random-graphs.js';
import { distance } from '../support.js';

const seeds = fc.noShrink(fc.noBias(fc.integer({ min: 1, max: 1e9 })));
const forSeeds = (numRuns, check) =>
  fc.assert(fc.property(seeds, check), {
    seed: numRuns,
    numRuns,
  });

function derivativesOf({ graph, value, x, v }, safe = false) {
  const [gradient] = pullBack(graph, [value], [graph.constant(1)], [x], safe);
  const [slope, product] = pushForward(graph, [value, gradient], x, safe)(v);
  return [value, gradient, slope, product];
}

describe('random graphs', () => {
  it('have derivatives that agree with central differences', () => {
    forSeeds(150, (seed) => {
      const problem = randomGraph(seed, 4, 12);
      const { bench, x, v } = problem;
      const outputs = derivativesOf(problem, seed % 2 === 0);
      const [, gradient, slope, product] = bench.run(interpreter, outputs);
      const [point, direction] = [bench.values[x.attrs.slot], bench.values[v.attrs.slot]];
      const step = 1e-6;
      const [after, before] = [step, -step].map((h) => {
        bench.values[x.attrs.slot] = point.map((value, i) => value + h * direction[i]);
        return bench.run(interpreter, outputs);
      });
      const difference = (k) => after[k].map((value, i) => (value - before[k][i]) / (2 * step));
      expect(distance(slope, difference(0))).toBeLessThan(1e-6);
      expect(distance(product, difference(1))).toBeLessThan(1e-6);
      const along = gradient.reduce((total, g, i) => total + g * direction[i], 0);
      expect(distance([along], slope)).toBeLessThan(1e-12);
    });
  });

  it('give in one batch what they give one point at a time', () => {
    forSeeds(200, (seed) => {
      const problem = randomGraph(seed, 3, 10);
      const { bench, graph, x } = problem;
      const [, gradient] = derivativesOf(problem);
      const order = graph.bind('argsort', [x], null);
      const columns = [x, gradient];
      const factors = ['gram', 'qr'].map((op) => graph.bind(op, columns, null));
      const outputs = [...problem.outputs, gradient, graph.gather(gradient, order), ...factors];
      const points = bench.input([x.size, 3]);
      const batched = bench.run(interpreter, batch(graph, outputs, x, points));
      for (let k = 0; k < 3; k++) {
        const entry = (values) => values.filter((_, i) => i % 3 === k);
        bench.values[x.attrs.slot] = entry(bench.values[points.attrs.slot]);
        bench.run(interpreter, outputs).forEach((expected, j) => {
          expect(distance(entry(batched[j]), expected)).toBeLessThan(1e-12);
        });
      }
    });
  });

  it('give all the columns of the Hessian at once', () => {
    forSeeds(200, (seed) => {
      const problem = randomGraph(seed, 5, 8);
      const { bench, graph, v } = problem;
      const product = derivativesOf(problem)[3];
      const [matrix, expected] = bench.run(compiler, [upperColumns(graph, product, v), product]);
      const direction = bench.values[v.attrs.slot];
      const upper = (i, j) => matrix[Math.min(i, j) * v.size + Math.max(i, j)];
      const actual = expected.map((_, i) =>
        direction.reduce((total, entry, j) => total + upper(i, j) * entry, 0),
      );
      expect(distance(actual, expected)).toBeLessThan(1e-12);
    });
  });

  it.each([
    [1, 60],
    [5, 100],
    [37, 60],
    [1024, 25],
    [1501, 25],
    [33_001, 5],
  ])('compile to what the interpreter computes, with %i rows', (rows, runs) => {
    forSeeds(runs, (seed) => {
      const problem = randomGraph(seed, rows, 12);
      const { bench, x, v } = problem;
      const outputs = [...derivativesOf(problem), ...(seed % 3 ? [] : problem.outputs)];
      const sessions = [bench.open(compiler), bench.open(interpreter)];
      // Each change reruns only some stages, on what the earlier ones left.
      for (const slot of [v, v, x, v].map(({ attrs }) => attrs.slot)) {
        const values = bench.values[slot].map(() => 2 * bench.random() - 1);
        const [actual, expected] = sessions.map((session) => {
          session.write(slot, values);
          return session.run(outputs).map((output) => output.slice());
        });
        // The runtimes add in different orders, so their sums drift apart with the number of rows.
        const worst = Math.max(...expected.map((output, k) => distance(actual[k], output)));
        expect(worst).toBeLessThan(1e-12 * rows);
      }
    });
  });
});

it("a batch keeps the user's own derivative rule", () => {
  const { bench, graph, x } = randomGraph(1, 2, 0);
  const seed = graph.seed(x.shape);
  const rule = { input: x, cotangent: graph.apply('mul', seed, x) };
  const rounded = graph.custom(graph.apply('round', x), seed, [rule]);
  const points = bench.input([x.size, 2]);
  const outputs = batch(graph, [rounded], x, points);
  const slopes = pullBack(graph, outputs, [graph.constant(3, points.shape)], [points]);
  expect(bench.run(interpreter, slopes)[0]).toEqual(bench.values.at(-1).map((value) => 3 * value));
});
