import type { Piece } from './builder.js';
import type { Node, NodeOf } from './node.js';
import { type Entries, LINEAR, type Routine } from './primitive.js';
import { simplifyPlace, simplifyView } from './simplify-layout.js';
import { mergeAxes, type Shape, type Strided } from './strided.js';

export interface LayoutAttributes {
  /** out[i] = x.flat[map(i)]: reshape, broadcast, slice, transpose, reverse, sliding windows. */
  view: { readonly map: Strided };
  /** The transpose of `view`: from zeros, out.flat[maps[k](i)] += inputs[k][i]. Sum, pad, concat. */
  place: { readonly shape: Shape; readonly maps: readonly Strided[] };
}

export const LAYOUT: Entries<LayoutAttributes> = {
  view: {
    ...LINEAR,
    shape: (_, { map }) => map.shape,
    value: ({ attrs }, out, [x]) =>
      overLines(attrs.map, (heap, flat, at, step, length) => {
        for (let i = 0; i < length; i++) heap[out + flat + i] = heap[x + at + i * step];
      }),
    transpose: ({ attrs }, t) => ({ value: t, map: attrs.map }),
    batch: ({ inputs: [x], attrs }, { graph, batched, count }) =>
      graph.view(batched(x), batchedMap(attrs.map, count)),
    code: () => ({ kind: 'none' }),
    simplify: (graph, [x], { map }) => simplifyView(graph, x, map),
  },
  place: {
    shape: (_, { shape }) => shape,
    value: placeRoutine,
    isDifferentiable: () => true,
    tangent: ({ shape, attrs }, tangents, { graph }) =>
      graph.place(shape, piecesOf(tangents, attrs.maps)),
    transpose: ({ attrs }, t, k, { graph }) => graph.view(t, attrs.maps[k]),
    batch({ inputs, shape, attrs }, { graph, batched, count }) {
      const maps = attrs.maps.map((map) => batchedMap(map, count));
      return graph.place([...shape, count], piecesOf(inputs.map(batched), maps));
    },
    code: ({ attrs }) => ({ kind: 'piece', op: 'add', maps: attrs.maps }),
    simplify: (graph, inputs, { shape, maps }) =>
      simplifyPlace(graph, shape, piecesOf(inputs, maps)),
  },
};

function piecesOf(values: readonly (Node | undefined)[], maps: readonly Strided[]): Piece[] {
  return values
    .map((value, k) => ({ value, map: maps[k] }))
    .filter(({ value }) => value) as Piece[];
}

function batchedMap({ shape, strides, offset }: Strided, count: number): Strided {
  return {
    shape: [...shape, count],
    strides: [...strides.map((stride) => stride * count), 1],
    offset: offset * count,
  };
}

/** Visits each line along a map's last axis: its flat index, its position, its step and length. */
function overLines(
  map: Strided,
  visit: (heap: Float64Array, flat: number, at: number, step: number, length: number) => void,
): Routine {
  const [{ shape, strides, offset }] = mergeAxes([map]);
  const length = shape.at(-1) ?? 1;
  const step = strides.at(-1) ?? 0;
  const lines = shape.slice(0, -1).reduce((count, extent) => count * extent, 1);
  return (heap) => {
    for (let line = 0; line < lines; line++) {
      let at = offset;
      for (let axis = shape.length - 2, rest = line; axis >= 0; axis--) {
        at += (rest % shape[axis]) * strides[axis];
        rest = Math.floor(rest / shape[axis]);
      }
      visit(heap, line * length, at, step, length);
    }
  };
}

function placeRoutine(node: NodeOf<'place'>, out: number, from: readonly number[]): Routine {
  const pieces = node.attrs.maps.map((map, k) => {
    const source = from[k];
    return overLines(map, (heap, flat, at, step, length) => {
      if (step === 0) heap[out + at] += sumOf(heap, source + flat, length);
      else for (let i = 0; i < length; i++) heap[out + at + i * step] += heap[source + flat + i];
    });
  });
  return (heap) => {
    heap.fill(0, out, out + node.size);
    for (const add of pieces) add(heap);
  };
}

function sumOf(heap: Float64Array, from: number, count: number): number {
  let sum = 0;
  for (let i = from; i < from + count; i++) sum += heap[i];
  return sum;
}
