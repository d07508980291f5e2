/** A spectrum as a mixture, with no negative amounts, of many known ones. Most are absent. */

import { fit, param } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const CHANNELS = 4000;
const SUBSTANCES = 150;
const LINES = 6;

export function unmixing(): Workload {
  const normal = normals(13);
  const library = new Float64Array(CHANNELS * SUBSTANCES);
  const y = new Float64Array(CHANNELS).map(() => 0.05 * normal());
  for (let j = 0; j < SUBSTANCES; j++) {
    const amount = Math.max(normal() - 0.5, 0);
    for (let line = 0; line < LINES; line++) {
      const centre = CHANNELS * (0.5 + 0.2 * normal());
      const [width, height] = [40 * Math.exp(0.4 * normal()), Math.exp(0.5 * normal())];
      for (let i = 0; i < CHANNELS; i++) {
        const value = height / (1 + ((i - centre) / width) ** 2);
        library[i * SUBSTANCES + j] += value;
        y[i] += amount * value;
      }
    }
  }
  return {
    settings: {},
    arrays: { library, y },
    async solve() {
      const result = await fit(
        (amounts, { library }) => library.dot(amounts),
        param(new Float64Array(SUBSTANCES).fill(0.1), { lower: 0 }),
        { data: { library: { values: library, shape: [CHANNELS, SUBSTANCES] } }, y },
      );
      mustSucceed(result);
      const note = `${result.iterations} iterations, ${result.activeBounds.length} at 0`;
      return { objective: result.fx, note };
    },
  };
}
