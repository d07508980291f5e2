/**
 * Where the Hessian is singular, derivatives cannot tell a valley of equal minima from one whose
 * floor sinks, as with (a + b)² + (a − b)³. Values along the floor can.
 */

import { indexOfLargest } from '../../linalg/vector.js';
import { clamp } from '../bounds/box.js';
import type { LoopState } from '../loop/state.js';
import type { Escapes, Finding } from './plateau.js';
import { type Path, powers, type Probe } from './probe.js';
import type { Scaling } from './scaling.js';
import { SoftDirections } from './soft-directions.js';

/** Distances along the floor, in sizes of the variable that moves most. */
const FURTHEST = 16 ** 2;
const RUNG = 16;
const LADDER = powers(RUNG, -7, 2);
/** For a variable at zero with no curvature, whose unit nothing shows. */
const BLIND_LADDER = powers(RUNG, -17, 12);
/** A floor that sinks is followed by doubling the distance. */
const onward = (at: number): number[] => powers(2, 0, 60).map((times) => times * at);
/** Steps back to the floor, which may bend away from the straight line. */
const MAX_CORRECTIONS = 4;
const BISECTIONS = 30;
/** Heights at which a rise is measured, in multiples of the noise. */
const HEIGHTS = [1e1, 1e3, 1e5];

/**
 * The estimate of the noise is generous. A fall in proportion to the distance, over three rungs of
 * the ladder, is real anyway. It matters if it goes on beyond the accuracy of a flat minimum.
 */
function steadyFall(epsilon: number): (at: number, change: number) => boolean {
  let [before, steadyRungs] = [0, 0];
  return (at, change) => {
    steadyRungs = change < 0 && Math.abs(change / before / RUNG - 1) < 0.25 ? steadyRungs + 1 : 0;
    before = change;
    return steadyRungs >= 2 && RUNG * Math.abs(at) > epsilon ** 0.25;
  };
}

export class ValleySurvey {
  private readonly run: LoopState;
  private readonly soft: SoftDirections;
  private readonly noise: number;

  constructor(
    private readonly probe: Probe,
    private readonly scaling: Scaling,
  ) {
    this.run = probe.run;
    this.soft = new SoftDirections(this.run, scaling.span);
    this.noise = scaling.noise + scaling.negligible;
  }

  inspect(escapes: Escapes): Finding {
    const { run, probe, noise } = this;
    const { units } = this.soft;
    let finding: Finding | undefined;
    for (const floor of this.soft.list()) {
      const shares = floor.map(
        (entry, i) => Math.abs(entry * units[i]) / (this.scaling.largest[i] || run.scale[i]),
      );
      const leader = indexOfLargest(shares);
      const path = this.along(floor, shares[leader]);
      const isBlind = run.x[leader] === 0 && run.hessianDiagonal[leader] === 0;
      const rises: number[] = [];
      for (const sign of [1, -1]) {
        const stops = (isBlind ? BLIND_LADDER : LADDER).map((distance) => sign * distance);
        const seen = probe.walk(path, stops, { noise, onward, isFall: steadyFall(run.epsilon) });
        if (seen.kind === 'fall') return { kind: 'lower', point: seen.lowest };
        if (seen.kind === 'rise') rises.push(seen.at);
      }
      if (
        !finding &&
        rises.length === 1 &&
        this.isTail(path, rises[0]) &&
        escapes(leader, -rises[0] * floor[leader])
      ) {
        finding = { kind: 'plateau', index: leader };
      }
    }
    return finding ?? { kind: 'minimum' };
  }

  /** The floor that begins along `floor`. A position of 1 is a straight move of `floor` / `share`. */
  private along(floor: Float64Array, share: number): Path {
    const { probe, soft } = this;
    const { point } = probe;
    const { box, objective } = this.run;
    const { units } = soft;
    const { span } = this.scaling;
    const straight = probe.line(floor.map((entry, i) => (entry * units[i]) / share));
    const step = new Float64Array(point.length);
    return (distance) => {
      let change = straight(distance);
      for (let k = 0; k < MAX_CORRECTIONS && change > this.noise && change < Infinity; k++) {
        objective.gradient(point, step);
        for (let i = 0; i < step.length; i++)
          step[i] = units[i] && (step[i] * units[i]) / span / span;
        soft.across(step, floor);
        if (!step.every(Number.isFinite)) break;
        for (let i = 0; i < step.length; i++)
          point[i] = clamp(point[i] - step[i] * units[i], box, i);
        const corrected = probe.change();
        // The rise stands, so where the probe is left does not matter.
        if (!(corrected < change / 2)) break;
        change = corrected;
      }
      return change;
    };
  }

  /**
   * Whether the rise near this distance is the end of a slope that flattens towards infinity. Such a
   * slope gains each factor in height over no more ground than the last. A hinge needs ever more.
   */
  private isTail(path: Path, distance: number): boolean {
    const { fx, startValue, epsilon } = this.run;
    const blur = Math.max(this.noise, epsilon * (startValue - fx));
    const [low, middle, high] = HEIGHTS.map((height) => {
      const isAbove = (at: number): boolean => path(at) > height * blur;
      let [level, risen] = [0, distance];
      for (; !isAbove(risen); risen *= 2) if (Math.abs(risen) > FURTHEST) return NaN;
      for (let k = 0; k < BISECTIONS; k++) {
        if (isAbove((level + risen) / 2)) risen = (level + risen) / 2;
        else level = (level + risen) / 2;
      }
      return Math.abs(risen);
    });
    return middle - low > 1e-4 * low && high - middle < 2 * (middle - low);
  }
}
