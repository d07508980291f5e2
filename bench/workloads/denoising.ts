/** An image of a disc and a bar, denoised under smoothed total variation (Rudin, Osher & Fatemi 1992). */

import { minimize } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const SIDE = 128;
const WEIGHT = 0.15;
const SMOOTHING = 0.01;

export function denoising(): Workload {
  const normal = normals(12);
  const image = Float64Array.from({ length: SIDE * SIDE }, (_, k) => {
    const [u, v] = [Math.floor(k / SIDE) / SIDE, (k % SIDE) / SIDE];
    const disc = Math.hypot(u - 0.4, v - 0.4) < 0.25 ? 0.6 : 0;
    return 0.2 * u + disc + (v > 0.7 && v < 0.85 ? 0.4 : 0) + 0.1 * normal();
  });
  return {
    settings: { side: SIDE, weight: WEIGHT, smoothing: SMOOTHING },
    arrays: { image },
    async solve() {
      const result = await minimize(
        (x, { image }) => {
          const at = (i: number, j: number): typeof x =>
            x.reshape([SIDE, SIDE]).slice([i, j], [SIDE - 1, SIDE - 1]);
          const slopes = at(1, 0)
            .sub(at(0, 0))
            .square()
            .add(at(0, 1).sub(at(0, 0)).square());
          const variation = slopes
            .add(SMOOTHING ** 2)
            .sqrt()
            .sum();
          return x.sub(image).square().sum().div(2).add(variation.mul(WEIGHT));
        },
        image,
        { data: { image } },
      );
      mustSucceed(result);
      const note = `${result.iterations} iterations, ${result.evaluations.hvp} products`;
      return { objective: result.fx, note };
    },
  };
}
