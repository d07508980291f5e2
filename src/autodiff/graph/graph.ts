import { type ElementwiseOp, isElementwise } from './elementwise.js';
import { type Node, type NodeOf, type Primitive, Stage } from './node.js';
import { simplifyElementwise, simplifyPlace, simplifyView } from './simplify.js';
import {
  broadcastMap,
  broadcastShapes,
  describeMap,
  sameShape,
  type Shape,
  sizeOf,
  type Strided,
} from './strided.js';

export type Operand = Node | number;

/** One addend of a `place` node. The map has the shape of `value`. */
export interface Piece {
  readonly value: Node;
  readonly map: Strided;
}

/**
 * Builds nodes. Asking twice for the same computation gives the same node, and every request is
 * simplified first, so a method may return a node of another kind than its name says.
 */
export class Graph {
  /** The nodes made here, without those of the base. */
  readonly nodes: Node[] = [];
  /** The input nodes, by slot. */
  readonly inputs: NodeOf<'input'>[];
  /** The label that new nodes get. */
  origin = '';
  private readonly known = new Map<string, Node>();
  private readonly firstId: number;

  /** A graph may extend a `base`, which must not grow afterwards. */
  constructor(private readonly base?: Graph) {
    this.inputs = base?.inputs ?? [];
    this.firstId = base ? base.firstId + base.nodes.length : 0;
  }

  input(shape: Shape, stage: Stage): NodeOf<'input'> {
    const primitive = { op: 'input', slot: this.inputs.length } as const;
    const node = this.intern(primitive, shape, [], stage) as NodeOf<'input'>;
    this.inputs.push(node);
    return node;
  }

  constant(value: number, shape: Shape = []): Node {
    return this.intern({ op: 'constant', value }, shape, []);
  }

  /** An elementwise op, with NumPy's broadcasting. */
  apply(op: ElementwiseOp, ...operands: Operand[]): Node {
    let shape: Shape = [];
    for (const x of operands) if (typeof x !== 'number') shape = broadcastShapes(shape, x.shape);
    const inputs = operands.map((x) =>
      typeof x === 'number' ? this.constant(x, shape) : this.broadcast(x, shape),
    );
    return simplifyElementwise(this, op, inputs) ?? this.intern({ op }, shape, inputs);
  }

  broadcast(x: Node, shape: Shape): Node {
    return sameShape(x.shape, shape) ? x : this.view(x, broadcastMap(x.shape, shape));
  }

  view(x: Node, map: Strided): Node {
    const tidy = withoutIdleStrides(map);
    return simplifyView(this, x, tidy) ?? this.intern({ op: 'view', map: tidy }, map.shape, [x]);
  }

  place(shape: Shape, pieces: readonly Piece[]): Node {
    const kept = pieces
      .filter(({ value }) => value.size > 0 && !isConstant(value, 0))
      .map(({ value, map }) => ({ value, map: withoutIdleStrides(map) }));
    return (
      simplifyPlace(this, shape, kept) ??
      this.intern(
        { op: 'place', maps: kept.map(({ map }) => map) },
        shape,
        kept.map(({ value }) => value),
      )
    );
  }

  reduceMax(x: Node): Node {
    const shape = x.shape.slice(0, -1);
    if (x.size === 0) return this.constant(-Infinity, shape);
    return this.intern({ op: 'reduceMax' }, shape, [x]);
  }

  gather(x: Node, indices: Node): Node {
    if (isConstant(x, 0) || x.size === 0) return this.constant(0, indices.shape);
    if (indices.op === 'constant' && indices.value >= 0 && indices.value < x.size) {
      return this.view(x, { ...broadcastMap([], indices.shape), offset: indices.value });
    }
    return this.intern({ op: 'gather' }, indices.shape, [x, indices]);
  }

  scatter(shape: Shape, updates: Node, indices: Node): Node {
    if (isConstant(updates, 0) || updates.size === 0) return this.constant(0, shape);
    return this.intern({ op: 'scatter' }, shape, [updates, indices]);
  }

  /** Both operands have rank 3 and the same batch size. */
  matmul(a: Node, b: Node, strong = false): Node {
    const shape = [a.shape[0], a.shape[1], b.shape[2]];
    if (a.shape[2] === 0) return this.constant(0, shape);
    if (a.shape[2] === 1) return this.apply(strong ? 'strongMul' : 'mul', a, b);
    return this.intern({ op: 'matmul', strong }, shape, [a, b]);
  }

  cumsum(x: Node): Node {
    return this.intern({ op: 'cumsum' }, x.shape, [x]);
  }

  argsort(x: Node): Node {
    return this.intern({ op: 'argsort' }, x.shape, [x]);
  }

  /** `gram` or `qr` of the matrix with these columns, which share one shape. */
  factor(op: 'gram' | 'qr', columns: readonly Node[]): Node {
    return this.intern({ op }, [columns.length, columns.length], columns);
  }

  seed(shape: Shape): Node {
    return this.intern({ op: 'seed', serial: this.nodes.length }, shape, []);
  }

  /** `value`, differentiated by `rules`: each gives the cotangent of `input` in terms of `seed`. */
  custom(value: Node, seed: Node, rules: readonly { input: Node; cotangent: Node }[]): Node {
    const pairs = rules.flatMap(({ input, cotangent }) => [input, cotangent]);
    return this.intern({ op: 'custom' }, value.shape, [value, seed, ...pairs]);
  }

  /** The node with exactly this definition, not simplified. */
  intern(primitive: Primitive, shape: Shape, inputs: readonly Node[], from?: Stage): Node {
    const size = sizeOf(shape);
    if (size === 0 && inputs.length > 0) return this.constant(0, shape);
    let key = `${describePrimitive(primitive)}[${shape.join()}]`;
    let stage = from ?? Stage.data;
    for (const input of inputs) {
      key += ` ${input.id}`;
      if (input.stage > stage) stage = input.stage;
    }
    let node = this.find(key);
    if (!node) {
      const { nodes, origin } = this;
      // Every node gets every field, so that JavaScript engines see one kind of object.
      const { op, slot, value, map, maps, strong, serial } = primitive as Record<string, unknown>;
      const id = this.firstId + nodes.length;
      // prettier-ignore
      node = { id, op, shape, size, inputs, stage, origin, slot, value, map, maps, strong, serial } as Node;
      nodes.push(node);
      this.known.set(key, node);
    }
    return node;
  }

  /** What `node` computes, but from other inputs of the same shapes. */
  remake(node: Node, inputs: readonly Node[]): Node {
    if (isElementwise(node)) return this.apply(node.op, ...inputs);
    if (node.op === 'view') return this.view(inputs[0], node.map);
    if (node.op !== 'place') return this.intern(node, node.shape, inputs);
    return this.place(
      node.shape,
      inputs.map((value, k) => ({ value, map: node.maps[k] })),
    );
  }

  /** Equal for two graphs only if their nodes are the same, one for one. */
  get structure(): string {
    let text = '';
    for (const [key, node] of this.known) text += `${key}:${node.origin};`;
    return text;
  }

  private find(key: string): Node | undefined {
    return this.known.get(key) ?? this.base?.find(key);
  }
}

export function isConstant(node: Node, value: number): boolean {
  return node.op === 'constant' && node.value === value;
}

function describePrimitive(primitive: Primitive): string {
  switch (primitive.op) {
    case 'input':
      return `input${primitive.slot}`;
    case 'constant':
      return Object.is(primitive.value, -0) ? '-0' : `${primitive.value}`;
    case 'view':
      return `view${primitive.map.strides.join()}+${primitive.map.offset}`;
    case 'place':
      return `place${primitive.maps.map(describeMap).join('|')}`;
    case 'matmul':
      return primitive.strong ? 'strongMatmul' : 'matmul';
    case 'seed':
      return `seed${primitive.serial}`;
    default:
      return primitive.op;
  }
}

/** The stride of an axis of length 1 means nothing, so it must not tell equal maps apart. */
function withoutIdleStrides(map: Strided): Strided {
  if (!map.shape.includes(1)) return map;
  return { ...map, strides: map.strides.map((step, axis) => (map.shape[axis] === 1 ? 0 : step)) };
}
