import { Graph } from '../graph/graph.js';
import { dependencies, type Node, operandsOf, Stage } from '../primitives/node.js';
import { evaluate } from '../runtime/interpreter.js';

/** 128 MB. Past this, values are computed again rather than kept. */
const MAX_KEPT_ELEMENTS = 2 ** 24;

/**
 * The values of nodes during a recording. Each read starts from what earlier reads computed, so a
 * loop that looks at its state at every step stays linear in its length.
 */
export class KnownValues {
  private readonly known = new Map<Node, Float64Array>();
  private keptElements = 0;

  constructor(private readonly inputs: readonly Float64Array[]) {}

  of(target: Node): Float64Array {
    const ready = this.lookUp(target);
    if (ready) return ready;

    // The missing nodes alone, in a graph whose inputs are the known ones.
    const graph = new Graph();
    const values: Float64Array[] = [];
    const copies = new Map<Node, Node>();
    const originals = new Map<Node, Node>();
    const edgesOf = (node: Node): readonly Node[] => (this.known.has(node) ? [] : operandsOf(node));
    for (const node of dependencies([target], edgesOf)) {
      if (node.op === 'seed')
        throw node.stage === Stage.data ? unknownCotangent() : unknownArgument();
      const given = this.lookUp(node);
      const operands = edgesOf(node).map((operand) => copies.get(operand) as Node);
      const copy = given
        ? graph.input(node.shape, Stage.data)
        : graph.intern(node.op, operands, node.attrs);
      copies.set(node, copy);
      if (given) values.push(given);
      else originals.set(copy, node);
    }
    const keep = (copy: Node, computed: Float64Array): void => {
      const node = originals.get(copy);
      if (!node || this.keptElements + node.size > MAX_KEPT_ELEMENTS) return;
      this.keptElements += node.size;
      this.known.set(node, computed.slice());
    };
    return evaluate(graph, [copies.get(target) as Node], values, keep)[0];
  }

  private lookUp(node: Node): Float64Array | undefined {
    return node.op === 'input' ? this.inputs[node.attrs.slot] : this.known.get(node);
  }
}

function unknownCotangent(): Error {
  return new Error(
    'The gradFunc of a tf.customGrad reads the values of dy, which are not known when the ' +
      'function is recorded. Combine dy with tfjs ops only.',
  );
}

function unknownArgument(): Error {
  return new Error(
    'The body of scan, odeint or root reads a value that depends on its arguments. It is recorded ' +
      'once for all steps, so these are not known. Choose with tf.where, and index with tf.gather.',
  );
}
