import { minimize, param } from 'trustfit';
import { describe, expect, it } from 'vitest';
import { expectClose, range, sum, uniform } from '../support.js';

const zeros = (count) => range(count, () => 0);
const steps = (v) => v.slice(1).sub(v.slice(0, v.size - 1));

describe('from a start of zeros, constraints give', () => {
  it('the cheapest assignment, whose cost equals that of its dual', async () => {
    const next = uniform(1);
    const cost = range(20, () => range(20, next));
    const result = await minimize(
      (plan) => plan.mul(cost).sum(),
      param(
        range(20, () => zeros(20)),
        { lower: 0 },
      ),
      { constraints: (plan) => ({ zero: [plan.sum(1).sub(1), plan.sum(0).sub(1)] }) },
    );
    const prices = result.multipliers.zero;
    expect(result.success).toBe(true);
    expectClose(result.fx, sum(prices));
    for (const [i, row] of result.x.entries()) {
      expectClose(
        row,
        row.map((share) => Number(share > 0.5)),
        0,
        1e-12,
      );
      row.forEach((_, j) => expect(cost[i][j] - prices[i] - prices[20 + j]).toBeGreaterThan(-1e-9));
    }
  });

  it('the least time to cover a distance at a limited acceleration', async () => {
    const n = 30;
    const start = {
      time: param(1, { lower: 0.01 }),
      place: zeros(n + 1),
      speed: zeros(n + 1),
      force: param(zeros(n), { lower: -1, upper: 1 }),
    };
    const result = await minimize(({ time }) => time, start, {
      constraints: ({ time, place, speed, force }) => ({
        zero: [
          steps(place).sub(speed.slice(1).mul(time.div(n))),
          steps(speed).sub(force.mul(time.div(n))),
          place.gather([0, n]).sub([0, 100]),
          speed.gather([0, n]),
        ],
      }),
    });
    expect(result.success).toBe(true);
    expectClose(result.x.time, 20, 1e-11);
    expectClose(
      result.x.force,
      range(n, (i) => (i < n / 2 ? 1 : -1)),
    );
  });
});
