/** The quick part of the collection. `npm run bench -- collection` runs it all. */

import { describe, expect, it, vi } from 'vitest';
import * as trustfit from '../../../src/index.js';
import { FullSpace, optimize, EigenTRSolver, ExactHessian } from '../../../src/optimizer/index.js';
import { COLLECTION, isAtMinimum, solveProblem } from '../../support/collection.js';

const SLOW = ['MOREBV, 501', 'MOREBV, 5000', 'EXTROSNB, 100'];

it.each(Object.keys(COLLECTION).filter((name) => !SLOW.includes(name)))(
  'solves %s',
  async (name) => {
    const { result, value } = await solveProblem(trustfit, COLLECTION[name]);
    expect(result.message).toMatch(/^Converged/);
    expect(isAtMinimum(COLLECTION[name], value, result.history[0].fx), `${value}`).toBe(true);
  },
);

describe('no limit is a cliff', () => {
  it('a direct method takes over from CG beyond 500 variables too', async () => {
    const { result, value } = await solveProblem(trustfit, COLLECTION['MOREBV, 501']);
    expect(value).toBeLessThan(1e-28);
    expect(result.iterations).toBeLessThan(15);
  }, 60_000);

  it('the default limit gives way to steady progress, and one that is set does not', async () => {
    const { fn, start } = COLLECTION.HUMPS;
    expect((await trustfit.minimize(fn, start)).iterations).toBeGreaterThan(2000);
    const limited = await trustfit.minimize(fn, start, { maxIterations: 2000 });
    expect(limited).toMatchObject({ terminationReason: 'maxiter', iterations: 2000 });
  });

  describe.each([
    ['its matrix is assembled', 50],
    ['its matrix is decomposed', 200],
  ])('a long step ends while %s', (_, after) => {
    /** A bowl of 200 variables, which calls `act` during product number `after`. */
    function solveWith(act, options) {
      const hvp = vi.fn((_, v, out) => {
        out.set(v);
        if (hvp.mock.calls.length === after) act();
      });
      const value = (x) => x.reduce((sum, entry) => sum + entry ** 2 / 2, 0);
      const objective = { value, gradient: (x, out) => out.set(x), hvp };
      const method = {
        subspace: new FullSpace(),
        hessian: new ExactHessian(),
        solver: new EigenTRSolver(),
      };
      const result = optimize(
        { objective, x0: new Float64Array(200).fill(1) },
        { ...method, ...options },
      );
      expect(hvp).toHaveBeenCalledTimes(after);
      expect(result).toMatchObject({ iterations: 0, fx: 100 });
      return result.terminationReason;
    }

    it('when the time is up', () => {
      vi.useFakeTimers({ toFake: ['performance'] });
      try {
        expect(solveWith(() => vi.advanceTimersByTime(20), { maxTimeMs: 10 })).toBe('maxtime');
      } finally {
        vi.useRealTimers();
      }
    });

    it('when the signal is aborted', () => {
      const controller = new AbortController();
      expect(solveWith(() => controller.abort(), { signal: controller.signal })).toBe('aborted');
    });
  });
});
