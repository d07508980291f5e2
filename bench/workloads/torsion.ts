/** Elastic-plastic torsion, from the MINPACK-2 collection (Averick, Carter, Moré & Xue 1992). */

import { minimize, param } from 'trustfit';
import { mustSucceed, type Workload } from '../support.js';

const TWIST = 5;
const KNOWN = { grid: 200, minimum: -0.41846866433 };

export function torsion(grid = KNOWN.grid): Workload {
  const spacing = 1 / (grid + 1);
  const toEdge = (index: number): number => Math.min(index + 1, grid - index) * spacing;
  const upper = Float64Array.from({ length: grid * grid }, (_, k) =>
    Math.min(toEdge(Math.floor(k / grid)), toEdge(k % grid)),
  );
  const lower = upper.map((bound) => -bound);
  return {
    settings: { grid, twist: TWIST },
    arrays: { upper },
    async solve() {
      const result = await minimize(
        (stress) => {
          const v = stress.reshape([grid, grid]).pad([
            [1, 1],
            [1, 1],
          ]);
          const size = [grid + 1, grid + 1];
          const corner = v.slice([0, 0], size);
          const down = v.slice([1, 0], size).sub(corner);
          const across = v.slice([0, 1], size).sub(corner);
          const energy = down.square().add(across.square()).sum().mul(0.5);
          return energy.sub(stress.sum().mul(TWIST * spacing ** 2));
        },
        param(new Float64Array(grid * grid), { lower, upper }),
      );
      mustSucceed(result);
      if (grid === KNOWN.grid && Math.abs(result.fx - KNOWN.minimum) > 1e-11)
        throw new Error(`Torsion ended at ${result.fx}.`);
      return {
        objective: result.fx,
        note: `${result.iterations} iterations, ${result.evaluations.hvp} products`,
      };
    },
  };
}
