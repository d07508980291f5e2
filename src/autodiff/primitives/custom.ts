import { type Entries, sumOver } from './primitive.js';

export interface CustomAttributes {
  /**
   * [value, seed, x₁, dx₁, x₂, dx₂, …]: equals `value`, but differentiates by the user's rule, in
   * which dxᵢ is the cotangent of xᵢ as a linear function of `seed`. Runtimes read only `value`.
   */
  custom: null;
}

export const CUSTOM: Entries<CustomAttributes> = {
  custom: {
    shape: ([value]) => value.shape,
    value:
      ({ size }, out, from) =>
      (heap) =>
        heap.copyWithin(out, from[0], from[0] + size),
    isDifferentiable: (k) => k >= 2 && k % 2 === 0,
    // The user's rule is linear in the seed, so its own reverse mode is its transpose.
    tangent: ({ inputs, shape }, tangents, { graph, pullBack }) =>
      sumOver(graph, tangents, (t, k) =>
        graph.substitute(
          pullBack(inputs[k + 1], t, inputs[1]),
          inputs[1],
          graph.constant(0, shape),
        ),
      ),
    transpose: ({ inputs }, t, k, { graph }) => graph.substitute(inputs[k + 1], inputs[1], t),
    batch: (node, { graph, count, including }) =>
      graph.remake(
        node,
        including(node.inputs, node.inputs[1], graph.seed([...node.shape, count])),
      ),
    code: () => ({ kind: 'map', op: 'detach' }),
  },
};
