/** The patterns of one function's derivatives. They are kept until data that decide them change. */

import type { Pattern } from '../../linalg/sparse/pattern.js';
import type { SparseKind } from '../../linalg/sparse/structure.js';
import { dependencies } from '../primitives/node.js';
import { evaluate } from '../runtime/interpreter.js';
import { decidingIndices, findPattern } from '../transforms/sparsity.js';
import type { Evaluator } from './evaluator.js';

export class Patterns {
  private readonly known = new Map<SparseKind, Pattern | undefined>();
  private readonly slots = new Set<number>();

  constructor(private readonly evaluator: Evaluator) {}

  of(kind: SparseKind): Pattern | undefined {
    if (!this.known.has(kind)) this.known.set(kind, this.find(kind));
    return this.known.get(kind);
  }

  noteNewData(slot: number): void {
    if (this.slots.has(slot)) this.known.clear();
  }

  private find(kind: SparseKind): Pattern | undefined {
    const { evaluator } = this;
    const { derivatives } = evaluator;
    // A function that is recorded at each point may have another pattern at each.
    if (evaluator.recordAt) return undefined;
    const outputs =
      kind === 'jacobian'
        ? derivatives.outputsFor('jvp')
        : derivatives.outputsFor('hvp').slice(0, 1);
    const indices = decidingIndices(outputs);
    const data: Float64Array[] = [];
    for (const node of dependencies(indices)) {
      if (node.op !== 'input') continue;
      this.slots.add(node.attrs.slot);
      data[node.attrs.slot] = evaluator.viewData(node.attrs.slot);
    }
    const values = evaluate(derivatives.graph, indices, data);
    const byNode = new Map(indices.map((node, k) => [node, values[k]]));
    return findPattern(outputs, derivatives.direction, byNode);
  }
}
