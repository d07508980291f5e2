/**
 * Each primitive in plain JavaScript. All arrays are contiguous stretches of one heap, given by
 * their first index, so these also run on WebAssembly's memory.
 */

import { absorbRows } from '../../linalg/householder.js';
import { elementwise } from '../graph/elementwise.js';
import type { Node, NodeOf } from '../graph/node.js';
import { mergeAxes, type Strided } from '../graph/strided.js';
import { elementwiseRoutine } from './elementwise-kernels.js';

export type Routine = (heap: Float64Array) => void;

/** The code that computes `node` at `out` from its operands at `from`. */
export function routineFor(node: Node, out: number, from: readonly number[]): Routine {
  const { size } = node;
  const [a, b] = from;
  switch (node.op) {
    case 'input':
    case 'seed':
      throw new Error(`A node of kind "${node.op}" is given, not computed.`);
    case 'constant':
      return (heap) => heap.fill(node.value, out, out + size);
    case 'custom':
      return (heap) => heap.copyWithin(out, a, a + size);
    case 'view':
      return overLines(node.map, (heap, flat, at, step, length) => {
        for (let i = 0; i < length; i++) heap[out + flat + i] = heap[a + at + i * step];
      });
    case 'place':
      return placeRoutine(node, out, from);
    case 'reduceMax': {
      const length = node.inputs[0].size / size;
      return (heap) => {
        for (let row = 0, at = a; row < size; row++) {
          let largest = -Infinity;
          for (let i = 0; i < length; i++) largest = Math.max(largest, heap[at++]);
          heap[out + row] = largest;
        }
      };
    }
    case 'gather': {
      const limit = node.inputs[0].size;
      return (heap) => {
        for (let i = 0; i < size; i++) {
          const index = heap[b + i];
          heap[out + i] = index >= 0 && index < limit ? heap[a + (index | 0)] : 0;
        }
      };
    }
    case 'scatter': {
      const count = node.inputs[0].size;
      return (heap) => {
        heap.fill(0, out, out + size);
        for (let i = 0; i < count; i++) {
          const index = heap[b + i];
          if (index >= 0 && index < size) heap[out + (index | 0)] += heap[a + i];
        }
      };
    }
    case 'matmul':
      return matmulRoutine(node, out, a, b);
    case 'cumsum': {
      const length = node.shape.at(-1) ?? 1;
      return (heap) => {
        for (let row = 0; row < size; row += length) {
          for (let i = row, sum = 0; i < row + length; i++) heap[out + i] = sum += heap[a + i];
        }
      };
    }
    case 'argsort':
      return argsortRoutine(node, out, a);
    case 'gram':
      return gramRoutine(node.inputs[0].size, out, from);
    case 'qr':
      return (heap) => {
        heap.fill(0, out, out + size);
        absorbRows(heap, out, from, node.inputs[0].size);
      };
    default:
      return elementwiseRoutine(
        node.op,
        out,
        size,
        from.map((start) => ({ start, step: 1 })),
      );
  }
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
  const pieces = node.maps.map((map, k) => {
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

function matmulRoutine(node: NodeOf<'matmul'>, out: number, a: number, b: number): Routine {
  const [batch, rows, columns] = node.shape;
  const depth = node.inputs[0].shape[2];
  const { strong } = node;
  return (heap) => {
    heap.fill(0, out, out + node.size);
    for (let row = 0; row < batch * rows; row++) {
      const target = out + row * columns;
      let right = b + Math.floor(row / rows) * depth * columns;
      for (let k = 0; k < depth; k++, right += columns) {
        const left = heap[a + row * depth + k];
        for (let j = 0; j < columns; j++) {
          const other = heap[right + j];
          heap[target + j] += strong ? elementwise.strongMul(left, other) : left * other;
        }
      }
    }
  };
}

function argsortRoutine(node: Node, out: number, a: number): Routine {
  const length = node.shape.at(-1) ?? 1;
  return (heap) => {
    for (let row = 0; row < node.size; row += length) {
      const order = Array.from({ length }, (_, i) => i);
      order.sort((i, j) => heap[a + row + j] - heap[a + row + i] || i - j);
      heap.set(order, out + row);
    }
  };
}

function gramRoutine(rows: number, out: number, columns: readonly number[]): Routine {
  return (heap) => {
    for (let i = 0; i < columns.length; i++) gramRow(heap, rows, out, columns, i);
  };
}

/** Two entries at a time, since one sum alone waits for each addition. */
function gramRow(
  heap: Float64Array,
  rows: number,
  out: number,
  columns: readonly number[],
  i: number,
): void {
  const width = columns.length;
  const left = columns[i];
  for (let j = i; j < width; j += 2) {
    const k = Math.min(j + 1, width - 1);
    const [first, second] = [columns[j] - left, columns[k] - left];
    let firstSum = 0;
    let secondSum = 0;
    for (let at = left; at < left + rows; at++) {
      firstSum += heap[at] * heap[at + first];
      secondSum += heap[at] * heap[at + second];
    }
    heap[out + i * width + j] = heap[out + j * width + i] = firstSum;
    heap[out + i * width + k] = heap[out + k * width + i] = secondSum;
  }
}
