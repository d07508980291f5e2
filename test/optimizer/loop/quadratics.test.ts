import { describe, expect, it } from 'vitest';
import { solveSync } from '../../../src/optimizer/solve.js';
import { optimize } from '../../../src/optimizer/index.js';
import { boundedQuadratic, distance, forSeeds, METHODS } from '../support.js';

describe.each(METHODS)('$name agrees with brute force', ({ subspace, hessian }) => {
  it.each([true, false])('in optimize (bounded: %s)', (isBounded) => {
    forSeeds(40, (seed) => {
      const { objective, box, answer, active } = boundedQuadratic(seed, 1e3, isBounded);
      const tolerances = { gtolAbs: 1e-9, ftolAbs: 0, ftolRel: 0 };
      const result = optimize({ objective, ...box }, { subspace, hessian, ...tolerances });
      expect(result.message).toMatch(/^Converged/);
      expect(distance(result.x, answer)).toBeLessThan(1e-8);
      expect(result.activeBounds).toEqual(active);
      expect(result.method).toEqual({ subspace: subspace.name, hessian: hessian.name });
    });
  });

  it('in the model calls', () => {
    forSeeds(40, (seed) => {
      const { objective, box, answer, active } = boundedQuadratic(seed, 1e3);
      const result = solveSync({ objective, ...box }, { subspace, hessian });
      expect(result.message).toMatch(/^Converged/);
      expect(distance(result.x, answer)).toBeLessThan(1e-8);
      expect(result.activeBounds).toEqual(active);
      expect(result.method).toEqual({ subspace: subspace.name, hessian: hessian.name });
    });
  });
});

it.each(['residuals', 'scalar'])('solves ill-conditioned bounded %s problems quickly', (kind) => {
  forSeeds(300, (seed) => {
    const { objective, box, answer, active } = boundedQuadratic(seed, 1e10);
    const { value, gradient, hessian, hvp } = objective;
    const fn = kind === 'scalar' ? { value, gradient, hessian, hvp } : objective;
    const result = solveSync({ objective: fn, ...box });
    expect(result.message).toMatch(/^Converged/);
    expect(distance(result.x, answer)).toBeLessThan(1e-8);
    expect(result.activeBounds).toEqual(active);
    expect(result.iterations).toBeLessThan(40);
  });
});
