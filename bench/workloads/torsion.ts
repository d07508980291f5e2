/** Elastic-plastic torsion, from the MINPACK-2 collection (Averick, Carter, Moré & Xue 1992). */

import { minimize, param } from 'trustfit';
import { mustSucceed, type Workload } from '../support.js';

const GRID = 200;
const TWIST = 5;
const SPACING = 1 / (GRID + 1);
const MINIMUM = -0.41846866433;

export function torsion(): Workload {
  const toEdge = (index: number): number => Math.min(index + 1, GRID - index) * SPACING;
  const upper = Float64Array.from({ length: GRID * GRID }, (_, k) =>
    Math.min(toEdge(Math.floor(k / GRID)), toEdge(k % GRID)),
  );
  const lower = upper.map((bound) => -bound);
  return {
    settings: { grid: GRID, twist: TWIST },
    arrays: { upper },
    async solve() {
      const result = await minimize(
        (stress) => {
          const v = stress.reshape([GRID, GRID]).pad([
            [1, 1],
            [1, 1],
          ]);
          const size = [GRID + 1, GRID + 1];
          const corner = v.slice([0, 0], size);
          const down = v.slice([1, 0], size).sub(corner);
          const across = v.slice([0, 1], size).sub(corner);
          const energy = down.square().add(across.square()).sum().mul(0.5);
          return energy.sub(stress.sum().mul(TWIST * SPACING ** 2));
        },
        param(new Float64Array(GRID * GRID), { lower, upper }),
      );
      mustSucceed(result);
      if (Math.abs(result.fx - MINIMUM) > 1e-11) throw new Error(`Torsion ended at ${result.fx}.`);
      return {
        objective: result.fx,
        note: `${result.iterations} iterations, ${result.evaluations.hvp} products`,
      };
    },
  };
}
