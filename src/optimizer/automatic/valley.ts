/**
 * Where the Hessian is singular, derivatives cannot tell a valley of equal minima from one whose
 * floor sinks, as with (a + b)² + (a − b)³. Values along the floor can.
 */

import { indexOfLargest } from '../../linalg/vector.js';
import { clamp } from '../bounds/box.js';
import type { LoopState } from '../loop/state.js';
import { roundingAt } from './certificate.js';
import type { Escapes, Finding } from './plateau.js';
import { type Path, powers, type Probe } from './probe.js';
import type { Scaling } from './scaling.js';
import { SoftDirections } from './soft-directions.js';
import { endsFlatteningSlope } from './tail.js';

/** Distances along the floor, in sizes of the variable that moves most. */
const RUNG = 16;
const LADDER = powers(RUNG, -7, 2);
/** For a variable at zero with no curvature, whose unit nothing shows. */
const BLIND_LADDER = powers(RUNG, -17, 12);
/** A floor that sinks is followed by doubling the distance. */
const onward = (at: number): number[] => powers(2, 0, 60).map((times) => times * at);
/** Steps back to the floor, which may bend away from the straight line. */
const MAX_CORRECTIONS = 4;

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
    this.noise = roundingAt(this.run, this.run.x) + scaling.residue;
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
        const seen = probe.walk(path, stops, { noise, onward });
        if (seen.kind === 'fall') return { kind: 'lower', point: seen.lowest };
        if (seen.kind === 'rise') rises.push(seen.at);
      }
      if (
        !finding &&
        rises.length === 1 &&
        endsFlatteningSlope(run, path, rises[0], this.scaling.noise + noise) &&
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
}
