import { Graph } from '../../src/autodiff/graph/graph.js';
import { Stage } from '../../src/autodiff/primitives/node.js';
import { sizeOf } from '../../src/autodiff/primitives/strided.js';

/** Uniform numbers in [0, 1) from a seed (Park & Miller's generator). */
export function uniform(seed) {
  let state = (Math.abs(seed) % 2147483646) + 1;
  const next = () => ((state = (state * 48271) % 2147483647) - 1) / 2147483646;
  for (let i = 0; i < 4; i++) next();
  return next;
}

/** A graph together with random values for its inputs. */
export class Workbench {
  graph = new Graph();
  values = [];

  constructor(seed = 1) {
    this.random = uniform(seed);
  }

  input(shape, stage = Stage.data, values = undefined) {
    this.values.push(
      values ?? Float64Array.from({ length: sizeOf(shape) }, () => 2 * this.random() - 1),
    );
    return this.graph.input(shape, stage);
  }

  open(runtime) {
    const session = runtime.open(this.graph);
    this.values.forEach((values, slot) => session.write(slot, values));
    return session;
  }

  run(runtime, outputs) {
    return this.open(runtime)
      .run(outputs)
      .map((values) => values.slice());
  }
}

/** The largest difference, relative to the larger of 1 and the largest expected magnitude. */
export function distance(actual, expected) {
  if (actual.length !== expected.length) return Infinity;
  let [worst, scale] = [0, 1];
  expected.forEach((value, i) => {
    if (Object.is(value, actual[i])) return;
    worst = Math.max(worst, Math.abs(actual[i] - value));
    scale = Math.max(scale, Math.abs(value));
  });
  return worst / scale;
}
