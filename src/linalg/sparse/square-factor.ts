/**
 * (JᵀJ)⁻¹ as J⁻¹J⁻ᵀ, for a square J. The factors of J are sparser than that of JᵀJ, and lose half as
 * many digits. Rows are not exchanged, so each factorisation is checked on one solve (Li & Demmel 1998).
 */

import { pseudoRandom } from '../vector.js';
import { Analysis } from './analysis.js';
import { SparseFactor } from './factor.js';
import type { SparseJacobian } from './jacobian.js';

/** A backward error beyond this shows growth in the factors, by a million times or more. */
const LARGEST_ERROR = 1e-10;

export class SquareFactor {
  readonly factor: SparseFactor;
  /** The position of each entry of J in the lower factor, or its complement for one in the upper. */
  private readonly targets: Int32Array;
  private readonly probe: Float64Array;
  private version = -1;
  private isSound = false;

  constructor(private readonly jacobian: SparseJacobian) {
    const { rows, square } = jacobian.structure;
    const analysis = Analysis.of(square!);
    const { columnOf } = analysis.tree;
    this.factor = new SparseFactor(analysis, { isUnsymmetric: true });
    this.probe = new Float64Array(rows.width).map((_, i) => pseudoRandom(i, 0));
    this.targets = new Int32Array(rows.indices.length);
    for (let i = 0; i < rows.width; i++) {
      for (let at = rows.starts[i]; at < rows.starts[i + 1]; at++) {
        const j = rows.indices[at];
        const position = analysis.locate(i, j);
        this.targets[at] = columnOf[i] >= columnOf[j] ? position : ~position;
      }
    }
  }

  /** Whether J, as it now is, has stable factors with each pivot above `tolerance` times its diagonal entry. */
  factorize(tolerance: number): boolean {
    if (this.version !== this.jacobian.version) {
      this.version = this.jacobian.version;
      this.load();
      this.isSound = this.factor.factorize(0) && this.solvesProbe();
    }
    return this.isSound && this.factor.leastPivot > tolerance;
  }

  private load(): void {
    const { factor, targets } = this;
    const { entries } = this.jacobian;
    const [lower, upper] = [factor.lower.fill(0), factor.upper.fill(0)];
    for (let at = 0; at < targets.length; at++) {
      if (targets[at] >= 0) lower[targets[at]] = entries[at];
      else upper[~targets[at]] = entries[at];
    }
    for (let i = 0; i < this.probe.length; i++) {
      upper[factor.diagonalOf(i)] = lower[factor.diagonalOf(i)];
    }
  }

  private solvesProbe(): boolean {
    const { probe } = this;
    const { entries, structure } = this.jacobian;
    const { starts, indices } = structure.rows;
    const solution = probe.slice();
    this.factor.solve(solution);
    for (let i = 0; i < probe.length; i++) {
      let miss = probe[i];
      let terms = Math.abs(miss);
      for (let at = starts[i]; at < starts[i + 1]; at++) {
        const term = entries[at] * solution[indices[at]];
        miss -= term;
        terms += Math.abs(term);
      }
      if (!(Math.abs(miss) <= LARGEST_ERROR * terms)) return false;
    }
    return true;
  }
}
