/** The tree in which a column's parent is the first row below its diagonal in the Cholesky factor. */

import type { Pattern } from './pattern.js';

export const NO_PARENT = -1;

export interface EliminationTree {
  /** The variable of each column, and the column of each variable. Each subtree is consecutive. */
  readonly order: Int32Array;
  readonly columnOf: Int32Array;
  readonly parent: Int32Array;
  /** The entries in each column of the factor, with the diagonal. */
  readonly counts: Int32Array;
}

/** For the graph of a matrix. The tree's order differs from `given`, and has the same fill. */
export function eliminationTree(graph: Pattern, given: Int32Array): EliminationTree {
  const firstParent = parentsOf(graph, given);
  const place = postorder(firstParent);
  const [order, parent] = [given.slice(), given.slice()];
  for (let j = 0; j < given.length; j++) {
    order[place[j]] = given[j];
    parent[place[j]] = firstParent[j] === NO_PARENT ? NO_PARENT : place[firstParent[j]];
  }
  const columnOf = inversePermutation(order);
  return { order, columnOf, parent, counts: countColumns(graph, order, columnOf, parent) };
}

export function inversePermutation(order: Int32Array): Int32Array {
  const inverse = new Int32Array(order.length);
  for (let j = 0; j < order.length; j++) inverse[order[j]] = j;
  return inverse;
}

/** Liu (1986), with path compression. */
function parentsOf({ starts, indices }: Pattern, order: Int32Array): Int32Array {
  const columnOf = inversePermutation(order);
  const parent = new Int32Array(order.length).fill(NO_PARENT);
  const ancestor = parent.slice();
  for (let j = 0; j < order.length; j++) {
    for (let at = starts[order[j]], end = starts[order[j] + 1]; at < end; at++) {
      for (let i = columnOf[indices[at]]; i < j;) {
        const above = ancestor[i];
        ancestor[i] = j;
        if (above === NO_PARENT) parent[i] = j;
        i = above === NO_PARENT ? j : above;
      }
    }
  }
  return parent;
}

/** The place of each node when subtrees are consecutive, and siblings keep their order. */
function postorder(parent: Int32Array): Int32Array {
  const n = parent.length;
  const sizes = new Int32Array(n).fill(1);
  for (let j = 0; j < n; j++) if (parent[j] !== NO_PARENT) sizes[parent[j]] += sizes[j];
  const place = new Int32Array(n);
  // The last free place under each node, and among the roots at index n.
  const free = new Int32Array(n + 1).fill(n - 1);
  for (let j = n - 1; j >= 0; j--) {
    const above = parent[j] === NO_PARENT ? n : parent[j];
    place[j] = free[above];
    free[above] -= sizes[j];
    free[j] = place[j] - 1;
  }
  return place;
}

/**
 * Row i of the factor is a subtree with its root at i. Each of its leaves adds 1 to a running sum up
 * the tree, and each fork takes 1 away (Gilbert, Ng & Peyton 1994). So the time is that of reading the
 * matrix, however full the factor is.
 */
function countColumns(
  { starts, indices }: Pattern,
  order: Int32Array,
  columnOf: Int32Array,
  parent: Int32Array,
): Int32Array {
  const n = order.length;
  const counts = new Int32Array(n);
  const firstDescendant = new Int32Array(n).fill(n);
  const lastLeaf = new Int32Array(n).fill(-1);
  const group = new Int32Array(n);
  for (let j = 0; j < n; j++) group[j] = j;
  for (let j = 0; j < n; j++) {
    if (firstDescendant[j] === n) {
      firstDescendant[j] = j;
      counts[j]++;
    }
    for (let at = starts[order[j]], end = starts[order[j] + 1]; at < end; at++) {
      const i = columnOf[indices[at]];
      if (i < j || lastLeaf[i] >= firstDescendant[j]) continue;
      counts[j]++;
      let fork = lastLeaf[i];
      lastLeaf[i] = j;
      if (fork < 0) continue;
      while (group[fork] !== fork) fork = group[fork] = group[group[fork]];
      counts[fork]--;
    }
    const above = parent[j];
    if (above === NO_PARENT) continue;
    counts[above] += counts[j] - 1;
    firstDescendant[above] = Math.min(firstDescendant[above], firstDescendant[j]);
    group[j] = above;
  }
  return counts;
}
