/** The nested lists and records of tensors that loops take and give. */

import * as tf from '@tensorflow/tfjs-core';
import { type Node, type Recorder, sameShape, type Shape } from '../../autodiff/index.js';
import { describeValue } from '../../optimizer/problem/arguments.js';

/** A tensor or a number, or a list or record of them, to any depth. */
export type Tree =
  | tf.Tensor
  | number
  | Float64Array
  | tf.TypedArray
  | readonly Tree[]
  | { readonly [name: string]: Tree };

/** The form of `T`, with a tensor for each of its tensors and numbers. */
export type TensorTree<T> = T extends tf.Tensor | number | ArrayBufferView
  ? tf.Tensor
  : T extends object
    ? { -readonly [Key in keyof T]: TensorTree<T[Key]> }
    : T;

export interface TreeLeaf {
  /** As the user would write it, such as `y0.lynx` or `init[1]`. */
  readonly path: string;
  readonly node: Node;
  readonly dtype: tf.DataType;
  /** It was given as a plain number. */
  readonly isNumber: boolean;
}

type Form = 'leaf' | readonly Form[] | Map<string, Form>;

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  [Object.prototype, null].includes(Object.getPrototypeOf(value));

const isNumbers = (value: unknown): value is number[] =>
  Array.isArray(value) && value.every((item) => typeof item === 'number');

/** A tree, taken apart into its form and its leaves. */
export class Leaves {
  readonly all: TreeLeaf[] = [];
  private readonly form: Form;

  /** `name` is the argument of `owner` that holds `tree`. With `joinsNumbers`, a list of numbers is one leaf. */
  constructor(
    private readonly recorder: Recorder,
    private readonly owner: string,
    private readonly name: string,
    tree: unknown,
    joinsNumbers = false,
  ) {
    const ancestors = new Set<unknown>();
    const visit = (value: unknown, path: string): Form => {
      const isBranch = Array.isArray(value) ? !(joinsNumbers && isNumbers(value)) : isRecord(value);
      if (!isBranch) return (this.all.push(readLeaf(recorder, owner, path, value)), 'leaf');
      if (ancestors.has(value)) throw new TypeError(`In ${owner}, ${path} holds itself.`);
      ancestors.add(value);
      const form = Array.isArray(value)
        ? Array.from(value, (item, k) => visit(item, `${path}[${k}]`))
        : new Map(
            Object.entries(value!).map(([key, item]) => [key, visit(item, `${path}.${key}`)]),
          );
      ancestors.delete(value);
      return form;
    };
    this.form = visit(tree, name);
  }

  get nodes(): Node[] {
    return this.all.map(({ node }) => node);
  }

  /** A tree of this form. */
  with(tensors: readonly tf.Tensor[]): unknown {
    let next = 0;
    const build = (form: Form): unknown =>
      form === 'leaf'
        ? tensors[next++]
        : form instanceof Map
          ? Object.fromEntries([...form].map(([key, part]) => [key, build(part)]))
          : form.map(build);
    return build(this.form);
  }

  /** The leaves of `tree`, which `source` returned and which must have this form and these shapes. */
  match(source: string, tree: unknown): TreeLeaf[] {
    const { recorder, owner, all } = this;
    const found: TreeLeaf[] = [];
    const refuse = (path: string, got: string, wanted: string, remedy: string): never => {
      throw new TypeError(
        `In ${owner}, ${source} returned ${got} for ${path}, which is ${wanted}. ${remedy}`,
      );
    };
    const visit = (form: Form, value: unknown, path: string): void => {
      if (!hasForm(form, value)) {
        const wanted =
          form === 'leaf' ? describeShape(all[found.length].node.shape) : describeForm(form);
        refuse(path, describeTree(value), wanted, `Return the form of ${this.name}.`);
      }
      if (form instanceof Map) {
        const record = value as Record<string, unknown>;
        return form.forEach((part, key) => visit(part, record[key], `${path}.${key}`));
      }
      if (form !== 'leaf') {
        return form.forEach((part, k) => visit(part, (value as unknown[])[k], `${path}[${k}]`));
      }
      const { shape } = all[found.length].node;
      const leaf = readLeaf(recorder, owner, path, value);
      if (!leaf.isNumber && !sameShape(leaf.node.shape, shape)) {
        const remedy = `Give ${path} the shape [${leaf.node.shape.join(', ')}], or return its own.`;
        refuse(path, describeShape(leaf.node.shape), describeShape(shape), remedy);
      }
      found.push({ ...leaf, node: recorder.graph.broadcast(leaf.node, shape) });
    };
    visit(this.form, tree, this.name);
    return found;
  }
}

export function readLeaf(
  recorder: Recorder,
  owner: string,
  path: string,
  value: unknown,
): TreeLeaf {
  if (typeof value === 'number') {
    return { path, node: recorder.graph.constant(value), dtype: 'float32', isNumber: true };
  }
  if (value instanceof tf.Tensor && value.dtype !== 'complex64' && value.dtype !== 'string') {
    return { path, node: recorder.nodeOf(value), dtype: value.dtype, isNumber: false };
  }
  if (isNumbers(value) || (ArrayBuffer.isView(value) && 'length' in value)) {
    const values = Float64Array.from(value as ArrayLike<number>, Number);
    const dtype = value instanceof Int32Array ? 'int32' : 'float32';
    return { path, node: recorder.literal(values, [values.length]), dtype, isNumber: false };
  }
  const got =
    value instanceof tf.Tensor ? `a tensor of dtype ${value.dtype}` : describeValue(value);
  throw new TypeError(`In ${owner}, ${path} is ${got}. Pass a real tensor or a number.`);
}

function hasForm(form: Form, value: unknown): boolean {
  if (form === 'leaf') {
    return typeof value === 'number' || value instanceof tf.Tensor || ArrayBuffer.isView(value);
  }
  if (!(form instanceof Map)) return Array.isArray(value) && value.length === form.length;
  const keys = isRecord(value) ? Object.keys(value) : undefined;
  return keys?.length === form.size && keys.every((key) => form.has(key));
}

function describeShape(shape: Shape): string {
  return shape.length === 0 ? 'a scalar' : `a tensor of shape [${shape.join(', ')}]`;
}

function describeForm(form: Exclude<Form, 'leaf'>): string {
  return form instanceof Map
    ? `a record of ${[...form.keys()].join(', ')}`
    : `a list of ${form.length}`;
}

export function describeTree(value: unknown): string {
  if (value instanceof tf.Tensor) return describeShape(value.shape);
  if (Array.isArray(value)) return `a list of ${value.length}`;
  if (value instanceof Promise) return 'a promise';
  return isRecord(value) ? `a record of ${Object.keys(value).join(', ')}` : describeValue(value);
}
