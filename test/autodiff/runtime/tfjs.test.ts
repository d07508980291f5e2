import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it, vi } from 'vitest';
import { ELEMENTWISE } from '../../../src/autodiff/primitives/elementwise.js';
import { Graph } from '../../../src/autodiff/graph/graph.js';
import { reshape, sum } from '../../../src/autodiff/primitives/arrays.js';
import { Stage } from '../../../src/autodiff/primitives/node.js';
import '../../../src/autodiff/record/setup.js';
import { evaluate } from '../../../src/autodiff/runtime/interpreter.js';
import { loadTfjsRuntime } from '../../../src/autodiff/runtime/tfjs/index.js';

const SPECIAL = [
  NaN,
  Infinity,
  -Infinity,
  0,
  1,
  -1,
  0.5,
  -2.5,
  2,
  3,
  1e-6,
  -1e-6,
  -20,
  30,
  -200,
  200,
];

async function expectSameAsInterpreter(graph, outputs, values) {
  const session = (await loadTfjsRuntime()).open(graph);
  values.forEach((data, slot) => session.write(slot, data));
  const actual = session.run(outputs);
  session.release();
  const wrong = evaluate(graph, outputs, values).flatMap((expected, k) =>
    [...expected].flatMap((exact, i) => {
      const [want, got] = [Math.fround(exact), actual[k][i]];
      const close = Math.abs(got - want) <= 2e-6 * Math.abs(want) + 1e-37;
      const same = Number.isFinite(want) ? close : Object.is(got, want);
      return same ? [] : `${values.map((data) => data[i])}: ${got} for ${want}`;
    }),
  );
  expect(wrong).toEqual([]);
}

describe('the tfjs runtime', () => {
  it('loads without choosing or blocking a backend', async () => {
    await Promise.all([loadTfjsRuntime(), loadTfjsRuntime()]);
    expect(tf.getBackend()).toBeUndefined();
    expect(tf.tidy(() => tf.add(1, 2).arraySync())).toBe(3);
    expect(tf.getBackend()).toBe('trustfit');
  });

  it.each(Object.keys(ELEMENTWISE))('agrees on %s at special values', async (op) => {
    const n = SPECIAL.length;
    const values = [1, n, 3].map((period) =>
      Float64Array.from({ length: n * n }, (_, i) =>
        Math.fround(SPECIAL[Math.floor(i / period) % n]),
      ),
    );
    const graph = new Graph();
    const inputs = values.map(() => graph.input([n * n], Stage.point));
    await expectSameAsInterpreter(
      graph,
      [graph.apply(op, ...inputs.slice(0, ELEMENTWISE[op].value.length))],
      values,
    );
  });

  it.each([false, true])('keeps NaN in products unless zero wins (%s)', async (strong) => {
    const graph = new Graph();
    const [a, b] = [0, 1].map(() => graph.input([1, 2, 2], Stage.point));
    const values = [Float64Array.of(0, 1, 2, 3), Float64Array.of(NaN, Infinity, 4, 5)];
    await expectSameAsInterpreter(graph, [graph.matmul(a, b, strong)], values);
  });

  it('multiplies by one array in two shapes', async () => {
    const graph = new Graph();
    const x = graph.input([6], Stage.data);
    const [tall, wide] = [
      [1, 3, 2],
      [1, 2, 3],
    ].map((shape) => reshape(graph, x, shape));
    const outputs = [graph.matmul(tall, wide), graph.matmul(wide, tall)];
    await expectSameAsInterpreter(graph, outputs, [Float64Array.of(1, 2, 3, 4, 5, 6)]);
  });

  it('factors columns, and sums many terms without drift', async () => {
    const graph = new Graph();
    const columns = [0, 1].map(() => graph.input([200_000], Stage.point));
    const values = [(i) => 0.1 + (i % 3), (i) => i % 7].map((f) =>
      Float64Array.from({ length: 200_000 }, (_, i) => Math.fround(f(i))),
    );
    const outputs = [
      graph.bind('gram', columns, null),
      graph.bind('qr', columns, null),
      sum(graph, columns[0]),
    ];
    await expectSameAsInterpreter(graph, outputs, values);
  });

  async function staged() {
    const graph = new Graph();
    const [data, x, v] = Object.values(Stage).map((stage) => graph.input([1, 2, 2], stage));
    const product = graph.matmul(graph.apply('exp', data), graph.apply('tanh', x));
    const outputs = [sum(graph, reshape(graph, graph.matmul(v, product), [4]))];
    const values = [0, 1, 2].map((k) => Float64Array.of(k, 0.5, 1, -k));
    const session = (await loadTfjsRuntime()).open(graph);
    values.forEach((array, slot) => session.write(slot, array));
    const change = (slot, value) => {
      values[slot][1] = value;
      session.write(slot, values[slot]);
      expect(session.run(outputs)[0][0]).toBeCloseTo(evaluate(graph, outputs, values)[0][0], 4);
    };
    return { session, change };
  }

  it('recomputes only the stages that changed', async () => {
    const { session, change } = await staged();
    const counts = { Exp: 0, Tanh: 0 };
    const originals = Object.keys(counts).map((name) => {
      const kernel = tf.getKernel(name, 'trustfit-wasm');
      const { kernelFunc } = kernel;
      kernel.kernelFunc = (args) => (counts[name]++, kernelFunc(args));
      return () => (kernel.kernelFunc = kernelFunc);
    });
    [2, 2, 1, 2, 1, 0, 2].forEach((slot, k) => change(slot, k / 10));
    originals.forEach((restore) => restore());
    session.release();
    expect(counts).toEqual({ Exp: 2, Tanh: 4 });
  });

  it('leaks nothing over thousands of runs, and works after release', async () => {
    const { session, change } = await staged();
    const wasm = tf.findBackend('trustfit-wasm');
    const [ids, tensors, heap] = [
      wasm.numDataIds(),
      tf.memory().numTensors,
      wasm.wasm.HEAPU8.length,
    ];
    change(0, 0);
    const held = wasm.numDataIds();
    for (let k = 0; k < 3000; k++) change(k % 3, Math.sin(k));
    expect(wasm.numDataIds()).toBe(held);
    session.release();
    change(1, 0.25);
    expect([wasm.numDataIds(), tf.memory().numTensors, wasm.wasm.HEAPU8.length]).toEqual([
      ids,
      tensors,
      heap,
    ]);
  });

  it('leaves a later import of the wasm backend to have its usual effect', async () => {
    await staged();
    expect(tf.findBackendFactory('wasm')).toBeNull();
    const warn = vi.spyOn(console, 'warn');
    await import('@tensorflow/tfjs-backend-wasm');
    await tf.ready();
    expect(tf.getBackend()).toBe('wasm');
    expect(tf.mul([1, 2], 3).arraySync()).toEqual([3, 6]);
    expect(warn).not.toHaveBeenCalled();
  });

  it('shares the backend with a user who turns to it, or restarts it, during a solve', async () => {
    await import('@tensorflow/tfjs-backend-wasm');
    await tf.setBackend('trustfit');
    const { session, change } = await staged();
    change(1, 0.1);
    await tf.setBackend('wasm');
    const mine = tf.tensor([1, 2]);
    change(2, 0.2);
    expect(mine.mul(2).arraySync()).toEqual([2, 4]);

    const factory = tf.findBackendFactory('wasm');
    tf.removeBackend('wasm');
    expect(() => change(2, 0.3)).toThrow(/wasm backend was removed/);
    tf.registerBackend('wasm', factory);
    await tf.setBackend('wasm');
    change(2, 0.4);
    expect(tf.mul([1, 2], 3).arraySync()).toEqual([3, 6]);
    session.release();
  });
});
