import type { Node } from '../primitives/node.js';

/** Hands out stretches of a heap, and hands out again those that were given back. */
export class Arena {
  private readonly free = new Map<number, number[]>();

  /** `end` is the first element that is not in use. */
  constructor(public end = 0) {}

  /** A stretch that nothing else has used, for values that must outlive a run. */
  reserve(size: number): number {
    const start = this.end;
    // Even sizes keep every stretch aligned for 16-byte vectors.
    this.end += size + (size & 1);
    return start;
  }

  take(size: number): number {
    return this.free.get(size)?.pop() ?? this.reserve(size);
  }

  giveBack(start: number, size: number): void {
    const starts = this.free.get(size);
    if (starts) starts.push(start);
    else this.free.set(size, [start]);
  }
}

/** WebAssembly addresses 4 GiB; both float64 runtimes keep to it, so that they refuse alike. */
export const MAX_HEAP_ELEMENTS = 2 ** 29 - 2 ** 13;

export function checkHeapSize(elements: number): void {
  if (elements <= MAX_HEAP_ELEMENTS) return;
  throw new RangeError(
    `The function and its derivatives need ${((elements * 8) / 2 ** 30).toFixed(1)} GiB of ` +
      'working memory, above the limit of 4 GiB. Use less data, or check for a broadcast ' +
      'that makes a tensor larger than you meant, such as [n, 1] against [n].',
  );
}

/** The last of `nodes` to read each value, and the values that must outlast a run. */
export function lifetimes(
  nodes: readonly Node[],
  outputs: readonly Node[],
  sourcesOf: (node: Node) => readonly Node[],
): { kept: Set<Node>; lastUser: Map<Node, Node> } {
  const kept = new Set(outputs);
  const lastUser = new Map<Node, Node>();
  for (const node of nodes) {
    for (const input of sourcesOf(node)) {
      lastUser.set(input, node);
      if (input.stage < node.stage || input.op === 'input') kept.add(input);
    }
  }
  return { kept, lastUser };
}
