import { type Box, clamp } from '../bounds/box.js';

export interface DifferencedPoint {
  readonly x: Readonly<Float64Array>;
  readonly gradient: Readonly<Float64Array>;
  /** The length over which each variable's effect changes. */
  readonly scale: Readonly<Float64Array>;
  readonly box: Box;
  readonly epsilon: number;
}

/**
 * The Hessian times a vector, as a forward difference of the gradient. Its two errors balance at a
 * relative step of √ε (Nocedal & Wright 2006, §8.1). It stays in the box.
 */
export function differenceProducts(
  point: DifferencedPoint,
  gradientAt: (x: Float64Array, out: Float64Array) => void,
): (v: Float64Array, out: Float64Array) => void {
  const moved = new Float64Array(point.x.length);
  return (v, out) => {
    const { x, gradient, scale, box, epsilon } = point;
    let largest = 0;
    for (let i = 0; i < x.length; i++)
      largest = Math.max(largest, Math.abs(v[i]) / (Math.abs(x[i]) + scale[i]));
    let length = Math.sqrt(epsilon) / largest;
    if (!(length < Infinity)) return void out.fill(0);
    const leaves = (entry: number, i: number): boolean =>
      clamp(x[i] + length * entry, box, i) !== x[i] + length * entry;
    if (box.isBounded && v.some(leaves)) length = -length;
    for (let i = 0; i < x.length; i++) moved[i] = clamp(x[i] + length * v[i], box, i);
    gradientAt(moved, out);
    for (let i = 0; i < out.length; i++) out[i] = (out[i] - gradient[i]) / length;
  };
}
