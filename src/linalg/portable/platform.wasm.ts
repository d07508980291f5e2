/** `platform.ts` in AssemblyScript. The sums are in the same order, so both give the same bits. */

export type Index = i32;

/** Room for one block of 4 × 4, below the header. */
const BLOCK: usize = 64;

function bytes(elements: Index): usize {
  return (elements as usize) << 3;
}

export function get(at: Index): number {
  return load<f64>(bytes(at));
}

export function set(at: Index, value: number): void {
  store<f64>(bytes(at), value);
}

export function getInt(at: Index): Index {
  return load<i32>((at as usize) << 2);
}

export function setInt(at: Index, value: Index): void {
  store<i32>((at as usize) << 2, value);
}

export function subtractMultiple(to: Index, factor: number, from: Index, length: Index): void {
  const factors = f64x2.splat(factor);
  let i = 0;
  for (; i + 2 <= length; i += 2) {
    const at = bytes(to + i);
    v128.store(at, f64x2.sub(v128.load(at), f64x2.mul(factors, v128.load(bytes(from + i)))));
  }
  if (i < length) set(to + i, get(to + i) - factor * get(from + i));
}

export function dot(a: Index, b: Index, length: Index): number {
  let sums = f64x2.splat(0);
  let i = 0;
  for (; i + 2 <= length; i += 2)
    sums = f64x2.add(sums, f64x2.mul(v128.load(bytes(a + i)), v128.load(bytes(b + i))));
  const last: number = i < length ? get(a + i) * get(b + i) : 0;
  return f64x2.extract_lane(sums, 0) + f64x2.extract_lane(sums, 1) + last;
}

/** It computes whole blocks, so it reads up to three rows too many. It also writes above the diagonal. */
export function subtractStrip(
  panel: Index,
  height: Index,
  places: Index,
  a: Index,
  b: Index,
  stride: Index,
  rows: Index,
  columns: Index,
  depth: Index,
): void {
  const step = bytes(stride);
  const end = bytes(b + depth * stride);
  for (let i = 0; i < rows; i += 4) {
    let top0 = f64x2.splat(0);
    let top1 = top0;
    let top2 = top0;
    let top3 = top0;
    let low0 = top0;
    let low1 = top0;
    let low2 = top0;
    let low3 = top0;
    for (let left = bytes(a + i), right = bytes(b); right < end; left += step, right += step) {
      const top = v128.load(left);
      const low = v128.load(left, 16);
      let factor = v128.load64_splat(right);
      top0 = f64x2.add(top0, f64x2.mul(top, factor));
      low0 = f64x2.add(low0, f64x2.mul(low, factor));
      factor = v128.load64_splat(right, 8);
      top1 = f64x2.add(top1, f64x2.mul(top, factor));
      low1 = f64x2.add(low1, f64x2.mul(low, factor));
      factor = v128.load64_splat(right, 16);
      top2 = f64x2.add(top2, f64x2.mul(top, factor));
      low2 = f64x2.add(low2, f64x2.mul(low, factor));
      factor = v128.load64_splat(right, 24);
      top3 = f64x2.add(top3, f64x2.mul(top, factor));
      low3 = f64x2.add(low3, f64x2.mul(low, factor));
    }
    v128.store(BLOCK, top0);
    v128.store(BLOCK, low0, 16);
    v128.store(BLOCK, top1, 32);
    v128.store(BLOCK, low1, 48);
    v128.store(BLOCK, top2, 64);
    v128.store(BLOCK, low2, 80);
    v128.store(BLOCK, top3, 96);
    v128.store(BLOCK, low3, 112);
    const row0 = getInt(places + i);
    const row1 = getInt(places + i + 1);
    const row2 = getInt(places + i + 2);
    const row3 = getInt(places + i + 3);
    for (let j = 0; j < columns; j++) {
      const column = panel + getInt(places + j) * height;
      const sums = BLOCK + bytes(4 * j);
      set(column + row0, get(column + row0) - load<f64>(sums));
      if (i + 1 < rows) set(column + row1, get(column + row1) - load<f64>(sums, 8));
      if (i + 2 < rows) set(column + row2, get(column + row2) - load<f64>(sums, 16));
      if (i + 3 < rows) set(column + row3, get(column + row3) - load<f64>(sums, 24));
    }
  }
}
