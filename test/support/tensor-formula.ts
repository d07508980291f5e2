import * as tf from '@tensorflow/tfjs-core';
import { parse, type Tree } from './formula.js';

type Value = tf.Tensor | number;

const OPS: Record<string, (a: Value, b: Value) => tf.Tensor> = {
  '+': tf.add,
  '-': tf.sub,
  '*': tf.mul,
  '/': tf.div,
  '^': tf.pow,
  neg: tf.neg,
  exp: tf.exp,
  log: tf.log,
  sqrt: tf.sqrt,
  sin: tf.sin,
  cos: tf.cos,
  atan: tf.atan,
  tanh: tf.tanh,
  abs: tf.abs,
  relu: tf.relu,
  step: (a) => tf.step(a),
  floor: tf.floor,
};

/** A formula as a function of tfjs ops, of the kind that the public calls take. */
export function tensorFunction(formula: string) {
  const tree = parse(formula);
  return (params: object, data: object = {}) => {
    const scope: Record<string, Value> = { pi: Math.PI, ...params, ...data };
    const evaluate = (node: Tree): Value => {
      if (typeof node === 'string') return scope[node] ?? Number(node);
      const [op, ...operands] = node;
      return OPS[op](...(operands.map(evaluate) as [Value, Value]));
    };
    return evaluate(tree) as tf.Tensor;
  };
}
