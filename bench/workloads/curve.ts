/** The model of NIST's Gauss1, at its certified values and noise, from its first start. */

import type { Tensor } from '@tensorflow/tfjs-core';
import { fit } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const TRUTH = [98.778, 0.010497, 100.49, 67.481, 23.13, 71.995, 178.998, 18.389];
export const START = { b1: 97, b2: 0.009, b3: 100, b4: 65, b5: 20, b6: 70, b7: 178, b8: 16.5 };

export function gauss1(b: number[], x: number): number {
  const u = (x - b[3]) / b[4];
  const v = (x - b[6]) / b[7];
  return b[0] * Math.exp(-b[1] * x) + b[2] * Math.exp(-u * u) + b[5] * Math.exp(-v * v);
}

function model(p: Record<keyof typeof START, Tensor>, { x }: { x: Tensor }): Tensor {
  const peak = (height: Tensor, centre: Tensor, width: Tensor): Tensor =>
    height.mul(x.sub(centre).div(width).square().neg().exp());
  return p.b1
    .mul(p.b2.neg().mul(x).exp())
    .add(peak(p.b3, p.b4, p.b5))
    .add(peak(p.b6, p.b7, p.b8));
}

export function curve(options: { workers?: number } = {}, points = 1_000_000): Workload {
  const noise = normals(1);
  const [x, y] = [new Float64Array(points), new Float64Array(points)];
  for (let i = 0; i < points; i++) {
    x[i] = 1 + (249 * i) / (points - 1);
    y[i] = gauss1(TRUTH, x[i]) + 2.5 * noise();
  }
  return {
    settings: { start: Object.values(START) },
    arrays: { x, y },
    async solve() {
      const result = await fit(model, START, { data: { x }, y, ...options });
      mustSucceed(result);
      return {
        objective: result.fx,
        note: `${result.iterations} iterations`,
        answer: Object.values(result.x),
      };
    },
  };
}
