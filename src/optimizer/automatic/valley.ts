/**
 * Where the Hessian is singular, derivatives cannot tell a valley of equal minima from one whose
 * floor sinks, as with (a + b)² + (a − b)³. Values along the floor can.
 */

import { copy, norm } from '../../linalg/vector.js';
import { clamp } from '../bounds/box.js';
import type { TrustRegion } from '../loop/trust-region.js';
import type { Finding } from './plateau.js';
import type { Scaling } from './scaling.js';
import { SoftDirections } from './soft-directions.js';

/** Distances along the floor, in sizes of the variable that moves most. */
const LADDER = { first: 16 ** -7, ratio: 16, last: 16 ** 2 };
/** For a variable at zero with no curvature, whose unit nothing shows. */
const BLIND_LADDER = { first: 16 ** -17, ratio: 16, last: 16 ** 12 };
/** Steps back to the floor, which may bend away from the straight line. */
const MAX_CORRECTIONS = 4;
const MAX_DOUBLINGS = 60;
const BISECTIONS = 30;
/** Heights at which a rise is measured, in multiples of the noise. */
const HEIGHTS = [1e1, 1e3, 1e5];

/** How far the floor stays level to one side, or that it sinks and the solve has been moved. */
type Reach = number | 'lower';

export class ValleySurvey {
  private readonly soft: SoftDirections;
  private readonly noise: number;
  private readonly previous: Float64Array;
  private floor!: Float64Array;
  /** `floor` in the original variables. */
  private direction!: Float64Array;
  /** The variable that moves most along it. */
  private leader = 0;

  constructor(
    private readonly run: TrustRegion,
    private readonly scaling: Scaling,
  ) {
    this.soft = new SoftDirections(run, scaling.span);
    this.noise = run.noise + scaling.negligible;
    this.previous = new Float64Array(run.x.length);
  }

  /** With `start`, the way from there is followed too: where all curvature has died, only it is known. */
  inspect(start: Float64Array | undefined): Finding {
    const { units } = this.soft;
    const floors = this.soft.list();
    const way = start?.map((from, i) => units[i] && (this.run.x[i] - from) / units[i]);
    const length = way ? norm(way) : 0;
    if (way && length > 0 && length < Infinity) floors.push(way.map((entry) => entry / length));

    let finding: Finding = { kind: 'minimum' };
    for (const floor of floors) {
      this.turnTo(floor);
      const ahead = this.look(1);
      const behind = ahead === 'lower' ? ahead : this.look(-1);
      if (ahead === 'lower' || behind === 'lower') return { kind: 'moved' };
      const isOneSided = (ahead === Infinity) !== (behind === Infinity);
      if (finding.kind === 'minimum' && isOneSided && this.isTail(ahead < behind ? ahead : -behind))
        finding = { kind: 'plateau', index: this.leader };
    }
    return finding;
  }

  private turnTo(floor: Float64Array): void {
    const { units } = this.soft;
    let most = 0;
    for (let i = 0; i < floor.length; i++) {
      const share = Math.abs(floor[i] * units[i]) / (this.scaling.largest[i] || this.run.scale[i]);
      if (share > most) [most, this.leader] = [share, i];
    }
    this.floor = floor;
    this.direction = floor.map((entry, i) => (entry * units[i]) / most);
  }

  /** The first distance at which the floor has risen. */
  private look(sign: number): Reach {
    const { run, noise } = this;
    const isBlind = run.x[this.leader] === 0 && run.hessianDiagonal[this.leader] === 0;
    const { first, ratio, last } = isBlind ? BLIND_LADDER : LADDER;
    let [before, steadyRungs] = [0, 0];
    for (let distance = first; distance <= last; distance *= ratio) {
      const change = this.floorAt(sign * distance) - run.fx;
      if (!(change <= noise)) return distance;
      // The estimate of the noise is generous. A fall in proportion to the distance is real anyway.
      const isSteady = change < 0 && Math.abs(change / before / ratio - 1) < 0.25;
      steadyRungs = isSteady ? steadyRungs + 1 : 0;
      before = change;
      if (!(change < -noise || steadyRungs === 2)) continue;
      const bottom = this.descend(sign * distance);
      const value = this.floorAt(bottom);
      const matters = value < run.fx - noise || Math.abs(bottom) > run.epsilon ** 0.25;
      if (matters) return run.jumpToTrial(value) ? 'lower' : distance;
    }
    return Infinity;
  }

  /** Follows the floor for as long as it sinks, and returns the distance of its lowest point. */
  private descend(distance: number): number {
    const { fx } = this.run;
    let lowest = this.floorAt(distance);
    for (let k = 0; k < MAX_DOUBLINGS; k++, distance *= 2) {
      const beyond = this.floorAt(2 * distance);
      if (!(beyond < lowest)) {
        const vertex = distance * (1 + (fx - beyond) / (fx - 2 * lowest + beyond) / 2);
        return Number.isFinite(vertex) && this.floorAt(vertex) < lowest ? vertex : distance;
      }
      lowest = beyond;
    }
    return distance;
  }

  /** Sets `run.trial` to the point of the floor at this distance, and returns its value. */
  private floorAt(distance: number): number {
    const { x, trial, trialGradient: step, box, objective, fx } = this.run;
    const { units } = this.soft;
    const { span } = this.scaling;
    for (let i = 0; i < x.length; i++) {
      trial[i] = clamp(x[i] + distance * this.direction[i], box, i);
    }
    let value = objective.value(trial);
    for (let k = 0; k < MAX_CORRECTIONS && value > fx + this.noise && value < Infinity; k++) {
      objective.gradient(trial, step);
      for (let i = 0; i < x.length; i++) step[i] = units[i] && (step[i] * units[i]) / span / span;
      this.soft.across(step, this.floor);
      if (!step.every(Number.isFinite)) break;
      copy(trial, this.previous);
      for (let i = 0; i < x.length; i++) trial[i] = clamp(trial[i] - step[i] * units[i], box, i);
      const corrected = objective.value(trial);
      if (!(corrected - fx < (value - fx) / 2)) {
        copy(this.previous, trial);
        break;
      }
      value = corrected;
    }
    return Number.isFinite(value) ? value : Infinity;
  }

  /**
   * Whether the rise near this distance is the end of a slope that flattens towards infinity. Such a
   * slope gains each factor in height over no more ground than the last. A hinge needs ever more.
   */
  private isTail(distance: number): boolean {
    const { fx, startValue, epsilon } = this.run;
    const blur = Math.max(this.noise, epsilon * (startValue - fx));
    const [low, middle, high] = HEIGHTS.map((height) => {
      const isAbove = (at: number): boolean => this.floorAt(at) - fx > height * blur;
      let [level, risen] = [0, distance];
      for (; !isAbove(risen); risen *= 2) if (Math.abs(risen) > LADDER.last) return NaN;
      for (let k = 0; k < BISECTIONS; k++) {
        if (isAbove((level + risen) / 2)) risen = (level + risen) / 2;
        else level = (level + risen) / 2;
      }
      return Math.abs(risen);
    });
    return middle - low > 1e-4 * low && high - middle < 2 * (middle - low);
  }
}
