/** The multipliers and widths of the blends that stand in for kinks. */

import { medianMagnitude, pseudoRandom } from '../../linalg/vector.js';
import { type Box, clamp } from '../bounds/box.js';
import type { RelaxedKinks } from '../problem/objective.js';
import { exactSwitches, sharpWidth } from './kink-watch.js';

// Chosen on quantile and minimax regression, hinge losses, the lasso and total variation, with 10
// to 10,000 kinks.
/** The first widths are this many times what a step changes, and each leg may divide them by it. */
export const NARROWING = 4;
/** Narrower blends speed up the multipliers, and make a leg harder. They stay after such falls of the gap. */
const ENOUGH = { fall: 0.01, fallInHardLeg: 0.5 };

export class Blends {
  private readonly multipliers: Float64Array;
  private readonly widths: Float64Array;
  /** In a blend as narrow as rounding error, the gap and Newton's decrement are small at any point. */
  private readonly telling: Float64Array;
  private lastGap = 0;

  /** For a solve at `x`, whose step to `beyond` the kinks have spoilt. */
  constructor(
    readonly kinks: RelaxedKinks,
    x: Float64Array,
    beyond: Float64Array,
    private readonly epsilon: number,
  ) {
    const [z, moved] = [exactSwitches(kinks, x), exactSwitches(kinks, beyond)];
    this.widths = new Float64Array(z.length);
    let at = 0;
    for (const size of kinks.sizes) {
      const own = z.subarray(at, at + size);
      const change = medianMagnitude(own.map((value, k) => moved[at + k] - value));
      this.widths.fill(NARROWING * (change ?? medianMagnitude(own) ?? 1), at, (at += size));
    }
    this.multipliers = z.map((value, k) => weight(0.5, value, this.widths[k]));
    this.telling = this.widths.map((width) => Math.sqrt(epsilon) * width);
    kinks.adjust(this.multipliers, this.widths);
  }

  /** Whether the blends are wide enough that a closed gap shows a minimum. */
  get isTelling(): boolean {
    return this.widths.every((width, k) => width >= this.telling[k]);
  }

  get isOnKink(): boolean {
    return this.multipliers.some((share) => share > 0 && share < 1);
  }

  /**
   * Sets each multiplier to the weight that its kink has at `x`, and narrows the widths as needed.
   */
  update(x: Float64Array, gap: number, isClosed: boolean, wasHard: boolean): void {
    const { kinks, multipliers, widths, telling } = this;
    const z = new Float64Array(widths.length);
    kinks.switches(x, z);
    const enough = (wasHard ? ENOUGH.fallInHardLeg : ENOUGH.fall) * this.lastGap;
    const narrowing = gap < enough ? 1 : NARROWING;
    for (let k = 0; k < z.length; k++) {
      multipliers[k] = weight(multipliers[k], z[k], widths[k]);
      widths[k] = isClosed
        ? Math.max(widths[k], NARROWING ** 2 * telling[k])
        : widths[k] / narrowing;
    }
    this.lastGap = gap;
    kinks.adjust(multipliers, widths);
  }

  /** Sets the tiny variables to zero that thereby come to lie exactly on a kink, as those of a lasso do. */
  withExactZeros(x: Float64Array, sizes: Float64Array, box: Box): Float64Array | undefined {
    const { kinks } = this;
    const tiny = Math.sqrt(this.epsilon);
    const zeroed = x.map((value, i) =>
      Math.abs(value) <= tiny * sizes[i] ? clamp(0, box, i) : value,
    );
    if (zeroed.every((value, i) => value === x[i])) return undefined;
    // Random weights, since equal ones cancel in a chain of differences.
    const onKink = exactSwitches(kinks, zeroed).map((z, k) =>
      z === 0 ? 2 + pseudoRandom(k, 0) : 0,
    );
    const pull = new Float64Array(x.length);
    kinks.adjust(onKink, onKink.slice().fill(sharpWidth(kinks)));
    kinks.pullBackMultipliers(zeroed, pull);
    kinks.adjust(this.multipliers, this.widths);
    return x.map((value, i) => (pull[i] === 0 ? value : zeroed[i]));
  }
}

function weight(multiplier: number, z: number, width: number): number {
  return Math.min(Math.max(multiplier + z / width, 0), 1) || 0;
}
