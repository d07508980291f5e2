import { Builder } from '../primitives/builder.js';
import { describe } from '../primitives/describe.js';
import { type Node, type NodeOf, Stage } from '../primitives/node.js';
import { type Shape, sizeOf } from '../primitives/strided.js';
import { type Attributes, type Op, PRIMITIVES } from '../primitives/table.js';
import { workOf } from '../primitives/work.js';

/** Holds nodes. Asking twice for the same computation gives the same node. */
export class Graph extends Builder {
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
    super();
    this.inputs = base?.inputs ?? [];
    this.firstId = base ? base.firstId + base.nodes.length : 0;
  }

  input(shape: Shape, stage: Stage): NodeOf<'input'> {
    const node = this.intern('input', [], { slot: this.inputs.length, shape }, stage);
    this.inputs.push(node as NodeOf<'input'>);
    return node as NodeOf<'input'>;
  }

  seed(shape: Shape, stage?: Stage): Node {
    return this.intern('seed', [], { serial: this.firstId + this.nodes.length, shape }, stage);
  }

  readonly workOf = workOf;

  bind<Name extends Op>(op: Name, inputs: readonly Node[], attrs: Attributes[Name]): Node {
    return PRIMITIVES[op].simplify?.(this, inputs, attrs) ?? this.intern(op, inputs, attrs);
  }

  /** The node with exactly this definition, not simplified. */
  intern<Name extends Op>(
    op: Name,
    inputs: readonly Node[],
    attrs: Attributes[Name],
    stage: Stage = Stage.data,
  ): Node {
    let key = attrs === null ? op : op + describe(attrs);
    for (const input of inputs) {
      key += ` ${input.id}`;
      if (input.stage > stage) stage = input.stage;
    }
    const known = this.find(key);
    if (known) return known;
    const shape = PRIMITIVES[op].shape(inputs, attrs);
    const size = sizeOf(shape);
    if (size === 0 && inputs.length > 0) return this.constant(0, shape);
    const id = this.firstId + this.nodes.length;
    const node = { id, op, attrs, shape, size, inputs, stage, origin: this.origin } as Node;
    this.nodes.push(node);
    this.known.set(key, node);
    return node;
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
