import { MAX_FACTOR_ENTRIES } from './factor.js';
import { HessianStructure } from './hessian.js';
import { gramOperations, JacobianStructure } from './jacobian.js';
import type { SparseStructure } from './matrix.js';
import type { Pattern } from './pattern.js';

/** Whose pattern is meant. */
export type SparseKind = 'hessian' | 'jacobian';

/**
 * One long row of J fills JᵀJ. Forming that may take this many multiplications for each entry of J, as
 * rows of about 250 entries do.
 */
const GRAM_OPERATIONS_PER_ENTRY = 128;

export function hasShortRows(jacobian: Pattern): boolean {
  return gramOperations(jacobian) <= GRAM_OPERATIONS_PER_ENTRY * jacobian.indices.length;
}

/** Nothing if the matrix or its factor would be too full to hold. */
export function structureOf(kind: SparseKind, pattern?: Pattern): SparseStructure | undefined {
  if (!pattern) return undefined;
  if (kind === 'jacobian' && !hasShortRows(pattern)) return undefined;
  const structure = (kind === 'jacobian' ? JacobianStructure : HessianStructure).of(pattern);
  return structure.cost.entries <= MAX_FACTOR_ENTRIES ? structure : undefined;
}
