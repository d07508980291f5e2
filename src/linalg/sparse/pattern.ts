/** Where the entries of a sparse matrix are, row by row. */

export interface Pattern {
  readonly width: number;
  /** Row i has the columns `indices[starts[i]]` up to `indices[starts[i + 1] − 1]`. */
  readonly starts: Int32Array;
  readonly indices: Int32Array;
}

/** The entries of a symmetric matrix on and above its diagonal. Each row begins with the diagonal. */
export type UpperPattern = Pattern;

export function heightOf({ starts }: Pattern): number {
  return starts.length - 1;
}

export function lengthOf({ starts }: Pattern, row: number): number {
  return starts[row + 1] - starts[row];
}

/** Replaces each count with the total up to it. */
export function accumulate(counts: Int32Array): Int32Array {
  for (let i = 1; i < counts.length; i++) counts[i] += counts[i - 1];
  return counts;
}

/** Its rows come out sorted. `sources` receives the position in `pattern` of each entry. */
export function transposePattern(pattern: Pattern, sources?: Int32Array): Pattern {
  const { width, starts: from, indices: columns } = pattern;
  const height = heightOf(pattern);
  const starts = new Int32Array(width + 1);
  for (let at = 0; at < columns.length; at++) starts[columns[at] + 1]++;
  const next = accumulate(starts).slice();
  const indices = new Int32Array(columns.length);
  for (let i = 0; i < height; i++) {
    for (let at = from[i]; at < from[i + 1]; at++) {
      const to = next[columns[at]]++;
      indices[to] = i;
      if (sources) sources[to] = at;
    }
  }
  return { width: height, starts, indices };
}

/** The graph of a symmetric matrix: the other columns in each whole row. */
export function neighboursOf({ width, starts: from, indices: columns }: UpperPattern): Pattern {
  const starts = new Int32Array(width + 1);
  for (let i = 0; i < width; i++) {
    starts[i + 1] += from[i + 1] - from[i] - 1;
    for (let at = from[i] + 1; at < from[i + 1]; at++) starts[columns[at] + 1]++;
  }
  const next = accumulate(starts).slice();
  const indices = new Int32Array(starts[width]);
  for (let i = 0; i < width; i++) {
    for (let at = from[i] + 1; at < from[i + 1]; at++) {
      indices[next[i]++] = columns[at];
      indices[next[columns[at]]++] = i;
    }
  }
  return { width, starts, indices };
}

/** A copy of `array` with room for `length` elements, or itself if it has that. */
export function withRoom(array: Int32Array, length: number): Int32Array {
  if (length <= array.length) return array;
  const larger = new Int32Array(Math.max(length, 2 * array.length));
  larger.set(array);
  return larger;
}

/** Builds an `UpperPattern` from its first row to its last. */
export class UpperBuilder {
  count = 0;
  private row = -1;
  private indices: Int32Array;
  private readonly starts: Int32Array;
  private readonly positions: Int32Array;

  constructor(private readonly width: number) {
    this.starts = new Int32Array(width + 1);
    this.positions = new Int32Array(width).fill(-1);
    this.indices = new Int32Array(4 * width);
  }

  nextRow(): void {
    this.starts[++this.row] = this.count;
    this.add(this.row);
  }

  /** Returns the position of the entry, which may be there already. */
  add(column: number): number {
    if (this.positions[column] >= this.starts[this.row]) return this.positions[column];
    if (this.count === this.indices.length) this.indices = withRoom(this.indices, this.count + 1);
    this.indices[this.count] = column;
    return (this.positions[column] = this.count++);
  }

  finish(): UpperPattern {
    const { width, starts, indices, count } = this;
    starts[width] = count;
    return { width, starts, indices: indices.subarray(0, count) };
  }
}

/** The entries that either has. The rows of the result are not sorted. */
export function unionOf(first: Pattern, second: Pattern): Pattern {
  const height = heightOf(first);
  const starts = new Int32Array(height + 1);
  const indices = new Int32Array(first.indices.length + second.indices.length);
  const lastRow = new Int32Array(first.width).fill(-1);
  const parts = [first, second];
  let count = 0;
  for (let i = 0; i < height; starts[++i] = count) {
    for (const part of parts) {
      for (let at = part.starts[i]; at < part.starts[i + 1]; at++) {
        if (lastRow[part.indices[at]] !== i) indices[count++] = part.indices[at];
        lastRow[part.indices[at]] = i;
      }
    }
  }
  return { width: first.width, starts, indices: indices.subarray(0, count) };
}

/** The pattern of A + Aᵀ + I. */
export function symmetricUpper(pattern: Pattern): UpperPattern {
  const builder = new UpperBuilder(pattern.width);
  const parts = [pattern, transposePattern(pattern)];
  for (let i = 0; i < pattern.width; i++) {
    builder.nextRow();
    for (const { starts, indices } of parts) {
      for (let at = starts[i]; at < starts[i + 1]; at++)
        if (indices[at] > i) builder.add(indices[at]);
    }
  }
  return builder.finish();
}

/** One above the other. */
export function stackPatterns(top: Pattern, bottom: Pattern): Pattern {
  const starts = new Int32Array(heightOf(top) + bottom.starts.length);
  const indices = new Int32Array(top.indices.length + bottom.indices.length);
  starts.set(top.starts);
  bottom.starts.forEach((start, i) => (starts[heightOf(top) + i] = top.indices.length + start));
  indices.set(top.indices);
  indices.set(bottom.indices, top.indices.length);
  return { width: top.width, starts, indices };
}

/** These columns only, which must ascend. The rows of the result are sorted. */
export function selectColumns(pattern: Pattern, kept: readonly number[]): Pattern {
  const { width, starts: from, indices: all } = transposePattern(pattern);
  const starts = new Int32Array(kept.length + 1);
  kept.forEach((j, k) => (starts[k + 1] = starts[k] + from[j + 1] - from[j]));
  const indices = new Int32Array(starts[kept.length]);
  kept.forEach((j, k) => indices.set(all.subarray(from[j], from[j + 1]), starts[k]));
  return transposePattern({ width, starts, indices });
}
