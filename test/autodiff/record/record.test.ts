import '@tensorflow/tfjs-backend-cpu';
import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { scalarFunction } from '../../../src/autodiff/index.js';
import { record } from '../../../src/autodiff/record/record.js';
import { evaluate } from '../../../src/autodiff/runtime/interpreter.js';
import { formulaOf, recordAt, valuesAt } from './support.js';

tf.enableProdMode(); // Stops the CPU backend from advertising tfjs-node.

describe('numbers', () => {
  const THIRDS = [1 / 3, 2 / 3];
  it.each([
    ['a number', (x) => x.mul(1 / 3), THIRDS],
    ['one too small for float32', (x) => x.mul(1e-60), [1e-60, 2e-60]],
    ['one too large for float32', (x) => x.mul(tf.scalar(1e60)), [1e60, 2e60]],
    ['an array', () => tf.tensor(THIRDS), THIRDS],
    [
      'a nested array',
      () =>
        tf.tensor([
          [[0.1], [0.2]],
          [[0.3], [0.4]],
        ]),
      [0.1, 0.2, 0.3, 0.4],
    ],
    ['a Float64Array', (x) => x.zerosLike().add(Float64Array.from(THIRDS)), THIRDS],
    ['rows of mixed kinds', () => tf.tensor2d([Float64Array.of(0.1), [0.2]]), [0.1, 0.2]],
    ['a Float32Array', () => tf.tensor(Float32Array.from(THIRDS)), THIRDS.map(Math.fround)],
    [
      'numbers that round alike',
      () => tf.stack([1 + 1e-12, 1, 1 + 2e-12]),
      [1 + 1e-12, 1, 1 + 2e-12],
    ],
    ['zeros after a tiny number', () => tf.concat([tf.tensor([1e-60]), tf.zeros([1])]), [1e-60, 0]],
    [
      'the sign of zero',
      () => tf.div(1, [0, -0]).concat(tf.div(1, [-0, 0])),
      [Infinity, -Infinity, -Infinity, Infinity],
    ],
    ['a fill', () => tf.fill([1], Math.PI), [Math.PI]],
    ['a range', () => tf.range(0, 0.25, 0.1), [0, 0.1, 0.2]],
    ['an even spacing', () => tf.linspace(0, 1, 4), [0, ...THIRDS, 1]],
    [
      'an option of an op',
      (x) =>
        x
          .neg()
          .leakyRelu(1 / 3)
          .neg(),
      THIRDS,
    ],
    ['integers, which are cut', () => tf.tensor([1.7, -1.7], [2], 'int32'), [1, -1]],
  ])('keeps %s', (_, fn, expected) => expect(valuesAt(fn)).toEqual(expected));

  it('copies an array when it is used, as tfjs does', () => {
    const twice = (x) => {
      const scale = [0.1, 0.2];
      const first = x.mul(scale);
      scale[0] = 5;
      return first.add(scale);
    };
    expect(valuesAt(twice)).toEqual([5.1, 0.4 + 0.2]);
  });

  it('computes erf and selu to full precision', () => {
    expect(valuesAt(tf.erf, [0.5])[0]).toBeCloseTo(0.5204998778130465, 15);
    expect(valuesAt(tf.selu, [-40])[0]).toBeCloseTo(-1.7580993408473768, 14);
  });

  it('keeps bulk data out of the structure, with one input for each tensor', () => {
    const [first, second] = [0, 1].map((seed) => {
      const outside = tf.randomUniform([2, 50], 0, 1, 'float32', seed + 1);
      const flat = outside.flatten();
      const literal = Array.from({ length: 100 }, (_, i) => i + seed);
      return recordAt((x) => x.dot(outside).sum().add(flat.mul(literal)).add(outside.max()));
    });
    expect(second.graph.structure).toBe(first.graph.structure);
    expect(first.values.map(({ length }) => length)).toEqual([2, 100, 100]);
  });

  it('draws random numbers once for each formula', () => {
    const noisy = (x) =>
      x
        .add(tf.randomNormal([2]))
        .add(tf.randomUniform([2]))
        .mul([Math.random(), 1]);
    const formula = formulaOf(noisy);
    const [first, again, other] = [formula, formula, formulaOf(noisy)].map(
      (f) => record(f, Float64Array.of(1, 2)).values,
    );
    expect(again).toEqual(first);
    expect(other).not.toEqual(first);
  });
});

describe("the caller's state", () => {
  const engine = tf.engine();
  const snapshot = () => ({
    memory: tf.memory(),
    dataIds: tf.backend().numDataIds(),
    backend: tf.getBackend(),
    scopes: engine.state.scopeStack.length,
    methods: [
      engine.runKernel,
      engine.runKernelFunc,
      engine.gradients,
      tf.env().platform.isTypedArray,
      tf.Variable.prototype.assign,
      Math.random,
    ],
  });
  const outside = tf.tensor([3, 4]);
  const variable = tf.variable(tf.tensor([5, 6]));
  const fail = () => {
    throw new Error('mine');
  };

  it.each([
    ['returns', (x) => tf.tidy(() => x.mul(outside).add(variable)).sum()],
    ['throws', (x) => (x.mul(outside), fail())],
    ['throws in a tidy', (x) => tf.tidy(() => (x.exp(), fail()))],
    ['throws in tf.grad', (x) => tf.grad(fail)(outside).mul(x)],
    [
      'throws in a gradFunc',
      tf.customGrad((x, save) => (save([x]), { value: x.exp(), gradFunc: fail })),
    ],
    ['fails in an op', (x) => x.add([1, 2, 3])],
    ['disposes its argument', (x) => [x.exp(), x.dispose()][0]],
    ['assigns a variable', (x) => (tf.tidy(() => variable.assign(x.exp())), variable.sum())],
    ['records another', (x) => x.mul(valuesAt((y) => y.mul(outside)))],
  ])('is as it was when the function %s', (name, fn) => {
    const before = snapshot();
    if (/throws|fails/.test(name)) expect(() => recordAt(fn)).toThrow(/mine|broadcast/);
    else recordAt(fn);
    expect(snapshot()).toEqual(before);
    expect(engine.state.tensorInfo.get(outside.dataId).backend).toBe(tf.backend());
    expect([outside.arraySync(), variable.arraySync()]).toEqual([
      [3, 4],
      [5, 6],
    ]);
  });

  it('lets a variable stand for a node, without touching the tensor it was made from', () => {
    const twin = tf.variable(outside);
    const { graph, outputs, values } = record(
      (tape) => tape.call(() => twin.mul(outside), [], new Map([[twin, tape.x]])),
      Float64Array.of(0.1, 0.2),
    );
    expect([...evaluate(graph, outputs, values)[0]]).toEqual([0.1 * 3, 0.2 * 4]);
    expect(twin.arraySync()).toEqual([3, 4]);
  });

  it('leaves kept tensors and new variables usable', () => {
    let cached, made, copied;
    recordAt((x) => {
      cached = tf.keep(tf.tensor([1, 2]).square());
      [made, copied] = [tf.variable(tf.fill([2], 0.5)), tf.variable(outside)];
      return x.mul(cached).mul(made);
    });
    expect(valuesAt((x) => x.mul(cached))).toEqual([1, 8]);
    expect(cached.mul(made).add(copied).dataSync()).toEqual(Float32Array.of(3.5, 6));
    tf.dispose([cached, made, copied]);
    expect(outside.arraySync()).toEqual([3, 4]);
  });

  it('records while a backend is starting, which then starts', async () => {
    const cpu = tf.findBackendFactory('cpu');
    tf.registerBackend('slow', async () => cpu(), 0);
    const starting = tf.setBackend('slow');
    expect(valuesAt((x) => x.mul(outside))).toEqual([3, 8]);
    expect(() => tf.scalar(1)).toThrow(/not yet been initialized/);
    expect([await starting, tf.getBackend()]).toEqual([true, 'slow']);
    await tf.setBackend('cpu');
  });

  it('keeps concurrent solves apart', async () => {
    const x = Float64Array.of(2);
    const runtimes = ['tfjs', 'compiled', 'interpreted', 'tfjs'];
    const functions = await Promise.all(
      runtimes.map((runtime, k) =>
        scalarFunction(
          formulaOf((x) => x.mul(k + 1)),
          x,
          { runtime },
        ),
      ),
    );
    expect(functions.map((f) => f.value(x))).toEqual([2, 4, 6, 8]);
    expect(tf.getBackend()).toBe('cpu');
  });
});

describe('errors', () => {
  const disposed = tf.tensor([1, 2]);
  disposed.dispose();

  it.each([
    [async (x) => (await 0, x.exp()), /returned a promise.*synchronous/],
    [(x) => x.sum().arraySync(), /returned the number 3\b/],
    [() => {}, /returned undefined/],
    [(x) => [x, 'a'], /an array that holds the string a/],
    [(x) => ({ x }), /an object of type Object/],
    [() => [], /empty array/],
    [() => disposed, /returned a disposed tensor/],
    [(x) => x.mul(disposed), /tf\.mul was given a disposed tensor of shape \[2\]/],
    [(x) => tf.spectral.rfft(x), /returned a tensor of dtype complex64/],
    [
      (x) => tf.engine().runKernel('Unknown', { x }),
      /does not support tf\.unknown \(kernel Unknown\) itself, and tfjs's backend 'cpu'/,
    ],
    [() => tf.tensor(['a']), /dtype string/],
    [(x) => x.gather([0, 2]), /tf\.gather got the index 2 for an axis of length 2/],
    [(x) => tf.scatterND([[-1], [0]], x, [3]), /tf\.scatterND got the index -1/],
    [(x) => x.slice(1, 2), /slice/],
    [(x) => x.reshape([3]), /Size\(2\) must match/],
    [(x) => tf.stack([x, x.slice(1)]), /Error in stack/],
    [(x) => x.pad([[-1, 0]]), /non-negative/],
    [(x) => x.expandDims().matMul(x.expandDims()), /inner sizes 2 and 1/],
    [(x) => x.matMul(x), /tf\.dot for vectors/],
    [
      (x) => tf.conv2dTranspose(x.reshape([1, 2, 1]), tf.ones([1, 1, 1, 1]), [5, 5, 1], 1, 'same'),
      /Check the output shape/,
    ],
  ])('case %# is named', (fn, message) => expect(() => recordAt(fn)).toThrow(message));

  it('refuses a function that never ends', () => {
    const endless = (x) => {
      for (;;) x.neg().dispose();
    };
    expect(() => recordAt(endless)).toThrow(/more than 250,000 tfjs ops/);
  });
});

it('labels nodes with the op that the user called', () => {
  const { outputs } = recordAt((x) => [
    tf.tidy('mine', () => x.logSumExp()),
    x.softmax(),
    tf.range(0, 3),
  ]);
  expect(outputs.map(({ origin }) => origin)).toEqual(['logSumExp', 'softmax', 'range']);
});

it('reads zero at a computed index that is out of range, and never a neighbouring row', () => {
  const table = [
    [1, 2],
    [3, 4],
  ];
  expect(valuesAt((x) => tf.gather(table, x.toInt(), 1), [1, 2, -1])).toEqual([2, 0, 0, 4, 0, 0]);
  expect(valuesAt((x) => tf.gatherND(table, x.toInt().expandDims()), [0, 2])).toEqual([0]);
});
