/** `platform.ts` in AssemblyScript. The sums are in the same order, so both give the same bits. */

export type Int = i32;

declare function body0(): void;
declare function body1(): void;
declare function body2(): void;
declare function body3(): void;
declare function body4(): void;
declare function body5(): void;

export function runBody(which: Int): void {
  if (which === 0) body0();
  else if (which === 1) body1();
  else if (which === 2) body2();
  else if (which === 3) body3();
  else if (which === 4) body4();
  else body5();
}

function bytes(elements: Int): usize {
  return (elements as usize) << 3;
}

export function get(at: Int): number {
  return load<f64>(bytes(at));
}

export function set(at: Int, value: number): void {
  store<f64>(bytes(at), value);
}

export function getInt(at: Int): Int {
  return load<i32>(bytes(at));
}

export function setInt(at: Int, value: Int): void {
  store<i32>(bytes(at), value);
}

export function toInt(value: number): Int {
  return value as i32;
}

/** `memory.copy` leaves the engine's compiled code, which costs more than a short loop. */
export function copy(to: Int, from: Int, length: Int): void {
  let i = 0;
  for (; i + 2 <= length; i += 2) v128.store(bytes(to + i), v128.load(bytes(from + i)));
  if (i < length) set(to + i, get(from + i));
}

export function combine(to: Int, terms: Int, count: Int, length: Int): void {
  const end = bytes(terms + 2 * count);
  let i = 0;
  // Four sums at a time, since one alone waits for each addition.
  for (; i + 8 <= length; i += 8) {
    let a = f64x2.splat(0);
    let b = a;
    let c = a;
    let d = a;
    for (let at = bytes(terms); at < end; at += 16) {
      const weight = v128.load64_splat(at);
      const from = bytes(load<i32>(at, 8) + i);
      a = f64x2.add(a, f64x2.mul(weight, v128.load(from)));
      b = f64x2.add(b, f64x2.mul(weight, v128.load(from, 16)));
      c = f64x2.add(c, f64x2.mul(weight, v128.load(from, 32)));
      d = f64x2.add(d, f64x2.mul(weight, v128.load(from, 48)));
    }
    v128.store(bytes(to + i), a);
    v128.store(bytes(to + i), b, 16);
    v128.store(bytes(to + i), c, 32);
    v128.store(bytes(to + i), d, 48);
  }
  for (; i + 2 <= length; i += 2) {
    let pair = f64x2.splat(0);
    for (let at = bytes(terms); at < end; at += 16) {
      const from = bytes(load<i32>(at, 8) + i);
      pair = f64x2.add(pair, f64x2.mul(v128.load64_splat(at), v128.load(from)));
    }
    v128.store(bytes(to + i), pair);
  }
  if (i === length) return;
  let total: number = 0;
  for (let at = bytes(terms); at < end; at += 16)
    total += load<f64>(at) * get(load<i32>(at, 8) + i);
  set(to + i, total);
}

export function largestProduct(a: Int, b: Int, length: Int): number {
  let largest = f64x2.splat(0);
  // The quick maximum loses NaN, and a sum does not.
  let total = largest;
  let i = 0;
  for (; i + 2 <= length; i += 2) {
    const pair = f64x2.abs(f64x2.mul(v128.load(bytes(a + i)), v128.load(bytes(b + i))));
    largest = f64x2.pmax(largest, pair);
    total = f64x2.add(total, pair);
  }
  if (Number.isNaN(f64x2.extract_lane(total, 0) + f64x2.extract_lane(total, 1))) return NaN;
  const last: number = i < length ? Math.abs(get(a + i) * get(b + i)) : 0;
  return Math.max(last, Math.max(f64x2.extract_lane(largest, 0), f64x2.extract_lane(largest, 1)));
}
