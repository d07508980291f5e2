/** A tfjs backend whose tensors stand for nodes of a graph. One serves one recording. */

import type * as tf from '@tensorflow/tfjs-core';
import { Graph } from '../graph/graph.js';
import { reshape } from '../graph/layout.js';
import { type Node, type NodeOf, Stage } from '../graph/node.js';
import { sameShape, type Shape } from '../graph/strided.js';
import { evaluate } from '../runtime/interpreter.js';
import { CountingBackend } from './backend.js';
import { NumberCapture } from './capture.js';
import { engine } from './engine.js';
import type { Target } from './lowering/index.js';

/** Equal arrays up to this length share an input, as a loop may write one at every step. */
const LONGEST_SHARED_LITERAL = 16;

/** The `dataId` of a recorded tensor. Written values join the graph only if an op uses them. */
class Cell {
  references = 1;

  constructor(
    readonly owner: Recorder,
    readonly dtype: tf.DataType,
    public node: Node | undefined,
    readonly written?: Float64Array,
  ) {}
}

export class Recorder extends CountingBackend implements Target {
  readonly graph = new Graph();
  readonly values: Float64Array[] = [];
  readonly capture = new NumberCapture();
  readsParameters = false;
  private readonly outsiders = new Map<object, NodeOf<'input'>>();
  private readonly literals = new Map<string, Node>();

  input(values: Float64Array, shape: Shape, stage: Stage = Stage.data): NodeOf<'input'> {
    this.values.push(values);
    return this.graph.input(shape, stage);
  }

  literal(values: Float64Array, shape: Shape): Node {
    const first = values[0] ?? 0;
    if (values.every((value) => Object.is(value, first))) return this.graph.constant(first, shape);
    if (values.length > LONGEST_SHARED_LITERAL) return this.input(values, shape);
    const key = `${shape.join()}:${values.map((value) => 1 / value).join()}:${values.join()}`;
    const node = this.literals.get(key) ?? this.input(values, shape);
    this.literals.set(key, node);
    return node;
  }

  tensorFor(node: Node, dtype: tf.DataType = 'float32'): tf.Tensor {
    const dataId = this.admit(new Cell(this, dtype, node));
    return engine.makeTensorFromTensorInfo({ dataId, shape: node.shape as number[], dtype }, this);
  }

  nodeOf(tensor: tf.TensorInfo): Node {
    const { dataId, shape } = tensor;
    if ((tensor as tf.Tensor).isDisposed) {
      throw new Error(
        `tf.${this.graph.origin} was given a disposed tensor of shape [${shape.join(', ')}]. ` +
          'Keep every tensor that the function uses alive until the solve has finished.',
      );
    }
    if (dataId instanceof Cell && dataId.owner === this) {
      return (dataId.node ??= this.literal(dataId.written as Float64Array, shape));
    }
    let node = this.outsiders.get(dataId);
    if (!node) {
      this.checkReal(tensor.dtype);
      node = this.input(new Float64Array(engine.readSync(dataId) as tf.TypedArray), shape);
      this.outsiders.set(dataId, node);
    }
    // A reshaped tensor shares its source's id.
    return sameShape(node.shape, shape) ? node : reshape(this.graph, node, shape);
  }

  peek(node: Node): Float64Array | undefined {
    return node.stage === Stage.data ? this.valuesOf(node) : undefined;
  }

  valuesOf(node: Node): Float64Array {
    if (node.stage !== Stage.data) this.readsParameters = true;
    if (node.op === 'input') return this.values[node.slot];
    return evaluate(this.graph, [node], this.values)[0];
  }

  override write(values: tf.backend_util.BackendValues, _: number[], dtype: tf.DataType): object {
    this.checkReal(dtype);
    const exact = this.capture.restore(values as tf.TypedArray);
    return this.admit(new Cell(this, dtype, undefined, exact));
  }

  override readSync(cell: Cell): tf.backend_util.BackendValues {
    const values = cell.written ?? this.valuesOf(cell.node as Node);
    if (cell.dtype === 'int32') return new Int32Array(values);
    if (cell.dtype === 'bool') return new Uint8Array(values);
    // A branch must see every digit. A tensor that outlived the recording is an ordinary one.
    const isRecording = engine.backendInstance instanceof Recorder;
    return isRecording ? (values.slice() as unknown as Float32Array) : new Float32Array(values);
  }

  private checkReal(dtype: tf.DataType): void {
    if (dtype !== 'string' && dtype !== 'complex64') return;
    throw new Error(
      `The function uses a tensor of dtype ${dtype}, but trustfit supports only float32, int32 ` +
        'and bool. Convert it before the function.',
    );
  }
}
