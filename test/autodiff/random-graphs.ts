import {
  concat,
  embed,
  reshape,
  reverse,
  slice,
  sum,
  transpose,
} from '../../src/autodiff/primitives/arrays.js';
import { Stage } from '../../src/autodiff/primitives/node.js';
import { broadcastShapes, contiguous, sizeOf } from '../../src/autodiff/primitives/strided.js';
import { cumsum, reduceMax } from '../../src/autodiff/record/lowering/arrays.js';
import { Workbench } from './support.js';

/** A random smooth function of a vector `x`, from every primitive, with `rows` rows of data. */
export function randomGraph(seed, rows, steps) {
  const bench = new Workbench(seed);
  const { graph, random } = bench;
  const below = (n) => Math.floor(random() * n);
  const pick = (items) => items[below(items.length)];
  const width = pick([1, 2, 3, 5, 8, 17]);
  const x = bench.input([rows * width + width + 1], Stage.point);
  const pool = [
    bench.input([rows, width]),
    bench.input([rows, 1]),
    graph.view(x, contiguous([], x.size - 1)),
    graph.view(x, contiguous([width], rows * width)),
    graph.view(x, contiguous([rows, width])),
  ];
  const limit = 4 * rows * width + 64;
  const partnerOf = (a) =>
    pick(
      pool.filter((b) => {
        try {
          return sizeOf(broadcastShapes(a.shape, b.shape)) <= limit;
        } catch {
          return false;
        }
      }),
    );
  const asMatrix = (a) => reshape(graph, a, [1, a.shape[0] ?? 1, a.size / (a.shape[0] ?? 1)]);
  const shrunk = (a, count) => graph.apply('mul', a, 1 / Math.sqrt(count));
  const indicesInto = (size, shape) =>
    bench.input(
      shape,
      Stage.data,
      Float64Array.from({ length: sizeOf(shape) }, () => below(size + 1)),
    );

  const binary = (a) => graph.apply(pick(['add', 'sub', 'mul']), a, partnerOf(a));
  const moves = [
    binary,
    binary,
    binary,
    (a) => graph.apply(pick(['tanh', 'sin', 'cos', 'sigmoid', 'softplus', 'atan', 'neg']), a),
    (a) => graph.apply('div', a, graph.apply('add', 2, graph.apply('sin', partnerOf(a)))),
    (a) => graph.apply('select', graph.apply('less', bench.input(a.shape), 0), a, partnerOf(a)),
    (a) => {
      const total = sum(
        graph,
        a,
        [...a.shape.keys()].filter(() => random() < 0.6),
      );
      return shrunk(total, a.size / total.size);
    },
    (a) => reduceMax(graph, graph.apply('add', asMatrix(a), bench.input(asMatrix(a).shape))),
    (a) => reshape(graph, a, pick([[a.size], [a.size, 1], a.shape.toReversed()])),
    (a) => transpose(graph, a, [...a.shape.keys()].reverse()),
    (a) => reverse(graph, a, [below(2)]),
    (a) => {
      const begin = a.shape.map((extent) => below(Math.min(extent, 2)));
      const steps = a.shape.map(() => pick([1, 1, 2]));
      return slice(
        graph,
        a,
        begin,
        a.shape.map((n, d) => Math.ceil((n - begin[d]) / steps[d])),
        steps,
      );
    },
    (a) =>
      embed(
        graph,
        a,
        a.shape.map(() => below(2)),
        a.shape.map((extent) => extent + 1),
      ),
    (a) => {
      const flat = reshape(graph, a, [a.size]);
      const from = (start) => slice(graph, flat, [start], [a.size - 1]);
      return a.size > 1 ? graph.apply('mul', from(0), from(1)) : a;
    },
    (a) => (a.shape.length ? concat(graph, [a, graph.apply('cos', a)], below(a.shape.length)) : a),
    (a) => {
      const left = asMatrix(a);
      const fits = pool.filter((b) => b.size % left.shape[2] === 0 && b.size <= 20 * left.shape[2]);
      const b = pick(fits) ?? bench.input([left.shape[2] * 3]);
      const product = graph.matmul(
        left,
        reshape(graph, b, [1, left.shape[2], b.size / left.shape[2]]),
      );
      return shrunk(reshape(graph, product, product.shape.slice(1)), left.shape[2]);
    },
    (a) => graph.gather(a, indicesInto(a.size, [rows])),
    (a) => shrunk(graph.scatter([width], a, indicesInto(width, a.shape)), a.size),
    (a) => (a.shape.length ? shrunk(cumsum(graph, a), a.shape.at(-1)) : a),
  ];
  for (let step = 0; step < steps; step++) {
    const node = pick(moves)(pick(random() < 0.7 ? pool.slice(-2) : pool));
    if (node.size <= limit) pool.push(node);
  }
  const outputs = pool.slice(-3);
  const value = outputs
    .map((node) =>
      sum(graph, graph.apply('mul', graph.apply('sin', node), bench.input(node.shape))),
    )
    .reduce((a, b) => graph.apply('add', a, b));
  return { bench, graph, x, outputs, value, v: bench.input(x.shape, Stage.direction) };
}
