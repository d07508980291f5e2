import { afterEach, describe, expect, it, vi } from 'vitest';
import * as engine from '../../src/optimizer/index.js';
import type { Objective, OptimizeOptions, Subspace } from '../../src/optimizer/index.js';
import { residuals, scalar } from '../support/formula.js';
import { extendedRosenbrock } from '../support/large.js';
import { distance, METHODS, SUBSPACES, vector } from './support.js';

const { optimize, isSuccessful, CGSubspace, FullSpace, ExactHessian, GaussNewton, LBFGS } = engine;
const exact = { hessian: new ExactHessian() };
const of = (formula: string) => scalar(formula, ['a', 'b']);
const rosenbrock = { objective: residuals(['10*(b-a^2)', '1-a'], ['a', 'b']), x0: [-1.2, 1] };
const noTolerances = { gtolAbs: 0, ftolAbs: 0, ftolRel: 0 };

afterEach(() => vi.restoreAllMocks());

describe.each(METHODS)('$name', ({ subspace, hessian }) => {
  it("solves Rosenbrock's problem, free and cut off by a bound", () => {
    const options = { subspace, hessian, ftolAbs: 0, ftolRel: 0 };
    const free = optimize(rosenbrock, options);
    expect(free.terminationReason).toBe('gtol');
    expect(distance(free.x, [1, 1])).toBeLessThan(1e-5);
    const cut = optimize({ ...rosenbrock, upper: [0.5, 2] }, options);
    expect(cut.terminationReason).toBe('gtol');
    expect(distance(cut.x, [0.5, 0.25])).toBeLessThan(1e-7);
    expect(cut.activeBounds).toEqual([{ index: 0, side: 'upper' }]);
  });
});

describe('defaults and arguments', () => {
  it('needs only a value and a gradient, and leaves its arguments alone', () => {
    const { value, gradient } = rosenbrock.objective;
    const [x0, lower] = [vector(-1.2, 1), vector(-5, -5)];
    const result = optimize({ objective: { value, gradient }, x0, lower, upper: 5 });
    expect(isSuccessful(result)).toBe(true);
    expect(distance(result.x, [1, 1])).toBeLessThan(1e-4);
    expect(result.method).toEqual({ subspace: 'TwoDimSubspace', hessian: 'BFGS' });
    expect([...x0, ...lower]).toEqual([-1.2, 1, -5, -5]);
  });

  it('counts the evaluations that it makes', () => {
    const { objective } = rosenbrock;
    const spies = {
      value: vi.fn(objective.value),
      gradient: vi.fn(objective.gradient),
      hvp: vi.fn(objective.hvp),
    };
    const { evaluations } = optimize({ ...rosenbrock, objective: spies }, exact);
    const [value, gradient, hvp] = Object.values(spies).map((spy) => spy.mock.calls.length);
    expect(evaluations).toEqual({ value, gradient, hvp, hessian: 0 });
  });

  it('calls the methods of a class with their object', () => {
    class Bowl implements Objective {
      centre = 3;
      value(x: Float64Array) {
        return (x[0] - this.centre) ** 2;
      }
      gradient(x: Float64Array, out: Float64Array) {
        out[0] = 2 * (x[0] - this.centre);
      }
    }
    expect(optimize({ objective: new Bowl(), x0: [0] }).x[0]).toBeCloseTo(3, 6);
  });

  it('returns at once when every variable is fixed', () => {
    const result = optimize({ ...rosenbrock, lower: [-1.2, 1], upper: [-1.2, 1] });
    expect(result).toMatchObject({ success: true, iterations: 0, activeBounds: [] });
    expect(distance(result.gradient, [-107.8, -44])).toBeLessThan(1e-12);
  });

  it('follows the radius rule', () => {
    const rule = { initialRadius: 0.01, maxRadius: 0.3, mu: 0.4, eta: 0.6, gamma1: 0.1, gamma2: 3 };
    const { history } = optimize(rosenbrock, { ...exact, ...rule });
    expect(history[0].radius).toBe(0.01);
    expect(history.some(({ accepted }) => !accepted)).toBe(true);
    expect(history.some(({ radius }) => radius === 0.3)).toBe(true);
    history.slice(1).forEach(({ ratio, accepted, stepNorm, radius }, k) => {
      let expected = history[k].radius;
      if (ratio >= 0.6 && stepNorm >= 0.9 * expected) expected = Math.min(3 * expected, 0.3);
      if (ratio < 0.4) for (expected *= 0.1; expected >= stepNorm;) expected *= 0.1;
      expect(accepted).toBe(ratio >= 0.4);
      expect(radius).toBe(expected);
    });
  });

  it('predicts the step that it takes, also when bounds reshape it', () => {
    const objective = scalar('(a-9)^2+(b-8)^2+(c+7)^2+a*b-b*c', ['a', 'b', 'c']);
    const problem = { objective, x0: [0, 0.9, 0], lower: -1, upper: 1 };
    const { history } = optimize(problem, { ...exact, initialRadius: 50 });
    for (const { ratio } of history.slice(1, 3)) expect(ratio).toBeCloseTo(1, 9);
  });

  it.each([
    [
      { lower: [0, 2], upper: [1, 1], x0: [0, 1] },
      {},
      /"x\[1\]" has reversed bounds: lower 2 is above upper 1/,
    ],
    [{ lower: 0 }, {}, /"x\[0\]" starts at -1.2, outside its bounds \[0, Infinity\]/],
    [{ lower: [NaN, 0] }, {}, /"x\[0\]" has bounds \[NaN/],
    [{ upper: [1] }, {}, /"upper" has 1 entries and "x0" has 2/],
    [{ x0: [0, NaN] }, {}, /"x\[1\]" starts at NaN/],
    [{ x0: 3 }, {}, /"x0" is 3/],
    [{ x0: [1, '2'] }, {}, /"x0\[1\]" is '2'/],
    [{ bounds: [] }, {}, /no field "bounds"/],
    [{ objective: { value: () => 0 } }, {}, /objective.gradient is undefined/],
    [{}, { maxIter: 5 }, /Unknown option "maxIter".*maxIterations/],
    [{}, { maxIterations: 1.5 }, /"maxIterations" is 1.5/],
    [{}, { gtolAbs: NaN }, /"gtolAbs" is NaN/],
    [{}, { gamma2: 1 }, /"gamma2" is 1/],
    [{}, { mu: 0.9 }, /"mu" is 0.9, above "eta"/],
    [{}, { initialRadius: 5, maxRadius: 1 }, /"initialRadius" is 5, above "maxRadius"/],
    [{}, { subspace: 'cg' }, /"subspace" is 'cg'.*new CGSubspace/],
    [{}, { hessian: ExactHessian }, /"hessian" is the function .*new ExactHessian/],
    [{}, { display: true }, /"display" is true/],
    [{}, exact, /needs an objective with "hessian" or "hvp"/],
    [{}, { hessian: new GaussNewton() }, /GaussNewton needs residuals/],
    [
      {},
      { subspace: new CGSubspace(), solver: new engine.EigenTRSolver() },
      /"solver" has no effect/,
    ],
    [{ x0: new Float64Array(2001) }, {}, /at most 2000 .* has 2001. Use new CGSubspace/],
    [{ x0: new Float64Array(1e5) }, { subspace: new FullSpace() }, /Use new CGSubspace/],
    [{ x0: new Float64Array(1e5) }, { subspace: new CGSubspace() }, /Use new LBFGS/],
  ])('refuses bad input before any work (%#)', (problem, options, message) => {
    const objective = { value: vi.fn(() => 0), gradient: vi.fn() };
    expect(() =>
      optimize({ objective, x0: [-1.2, 1], ...problem } as never, options as never),
    ).toThrow(message);
    expect(objective.value).not.toHaveBeenCalled();
  });

  it('refuses a value that is not a number, and lets exceptions through', () => {
    const solveWith = (value: () => unknown) => () =>
      optimize({ objective: { value, gradient() {} } as Objective, x0: [1] });
    expect(solveWith(() => [1, 2])).toThrow(/objective.value returned an instance of Array/);
    expect(solveWith(() => JSON.parse('{'))).toThrow(SyntaxError);
  });
});

describe('termination', () => {
  const quartic = { objective: of('1+(a-2)^4+(b-1)^4'), x0: [0, 0] };
  const uphill = {
    objective: {
      value: (x) => x[0] ** 2,
      gradient: (x, out) => void (out[0] = -x[0]),
    } as Objective,
    x0: [1],
  };

  it.each([
    ['gtol', 'gtolAbs'],
    ['gtol', 'gtolRel'],
    ['ftol', 'ftolAbs'],
    ['ftol', 'ftolRel'],
    ['xtol', 'xtol'],
  ])('%s by %s, later for a tighter tolerance', (reason, option) => {
    const [loose, tight] = [1e-3, 1e-9].map((tolerance) =>
      optimize(quartic, { ...exact, ...noTolerances, [option]: tolerance }),
    );
    for (const result of [loose, tight]) {
      expect(result).toMatchObject({ terminationReason: reason, success: true });
      expect(result.message).toMatch(/^Converged .* \S+ <= \S+ after \d+ iterations\.$/);
    }
    expect(distance(tight.x, [2, 1])).toBeLessThan(distance(loose.x, [2, 1]) / 10);
  });

  it('does not take steps that the radius cuts short for convergence', () => {
    const result = optimize(quartic, { maxRadius: 1e-12, xtol: 1e-6, maxIterations: 20 });
    expect(result).toMatchObject({ terminationReason: 'maxiter', success: false, iterations: 20 });
  });

  it('stagnation, at the tenth rejection, with the best point', () => {
    expect(optimize(uphill)).toMatchObject({
      terminationReason: 'stagnation',
      iterations: 10,
      fx: 1,
    });
    expect(optimize(uphill, { maxRejections: 3 }).iterations).toBe(3);
  });

  it('tr_radius_too_small', () => {
    const result = optimize(uphill, { maxRejections: 1000 });
    expect(result).toMatchObject({ terminationReason: 'tr_radius_too_small', success: false });
    expect(result.fx).toBeCloseTo(1, 12);
  });

  it.each([
    ['sqrt(a-1)+b', /objective is NaN at the start, first in the op Sqrt/],
    ['sqrt(a)+b', /gradient is not finite at the start/],
  ])('numerical_error at the start of %s', (formula, message) => {
    const result = optimize({
      objective: { ...of(formula), firstNonFiniteOp: () => 'Sqrt' },
      x0: [0, 2],
    });
    expect(result).toMatchObject({ terminationReason: 'numerical_error', x: vector(0, 2) });
    expect(result.message).toMatch(message);
  });

  it('rejects a trial point that is not finite, and goes on', () => {
    const result = optimize(
      { objective: of('a-log(a)+b^2'), x0: [30, 0] },
      { ...exact, initialRadius: 100 },
    );
    expect(result.history[1]).toMatchObject({ accepted: false, ratio: -Infinity });
    expect(distance(result.x, [1, 0])).toBeLessThan(1e-6);
  });

  it('maxtime', () => {
    let now = 0;
    vi.spyOn(performance, 'now').mockImplementation(() => now);
    const result = optimize(rosenbrock, { maxTimeMs: 25, onIteration: () => (now += 10) });
    expect(result).toMatchObject({ terminationReason: 'maxtime', success: false, iterations: 3 });
  });

  it('aborted, by the callback or by the signal', () => {
    const controller = new AbortController();
    const ways: OptimizeOptions[] = [
      { onIteration: ({ iteration }) => iteration === 4 },
      {
        signal: controller.signal,
        onIteration: ({ iteration }) => iteration === 4 && controller.abort(),
      },
    ];
    for (const options of ways) {
      const result = optimize(rosenbrock, options);
      expect(result).toMatchObject({ terminationReason: 'aborted', success: false, iterations: 4 });
      expect(result.fx).toBe(Math.min(...result.history.map(({ fx }) => fx)));
    }
    expect(optimize(rosenbrock, { signal: controller.signal }).iterations).toBe(0);
  });

  it.each(SUBSPACES)('$name leaves a saddle, given exact curvature', (subspace) => {
    const result = optimize({ objective: of('a^2+(b^2-1)^2'), x0: [1, 0] }, { ...exact, subspace });
    expect(result.success).toBe(true);
    expect(result.fx).toBeLessThan(1e-9);
  });
});

describe('fallbacks', () => {
  it('reduces the plane to a line when its directions are parallel', () => {
    const sizes: number[] = [];
    const solver: engine.TRSolver = {
      solve: (g, ...rest) => (sizes.push(g.length), new engine.EigenTRSolver().solve(g, ...rest)),
    };
    const round = optimize({ objective: of('a^2+b^2'), x0: [0.3, 0.4] }, { ...exact, solver });
    optimize({ objective: of('a^2+2*b^2'), x0: [0.3, 0.4] }, { ...exact, solver });
    expect(sizes).toEqual([1, 2]);
    expect(round.fx).toBeLessThan(1e-30);
  });

  it('follows negative curvature, not a Newton direction that leads to the saddle', () => {
    const objective = scalar('a^2+3*b^2-c^2', ['a', 'b', 'c']);
    const { x } = optimize({ objective, x0: [0.1, 0.1, 1e-3] }, { ...exact, maxIterations: 1 });
    expect(x[2]).toBeGreaterThan(0.3);
  });

  it('uses LU when Cholesky fails', () => {
    const result = optimize(
      { objective: of('(a+b)^2/2+2^-51*b^2+1e-3*b'), x0: [1, 1] },
      { ...exact, maxIterations: 1 },
    );
    expect(result.warnings).toEqual([expect.stringContaining('LU gave')]);
    expect(result.fx).toBeLessThan(0.2);
  });

  it('uses steepest descent when LU fails too', () => {
    const result = optimize({ objective: of('(a+b-1)^2'), x0: [3, 1] }, exact);
    expect(result.warnings).toEqual([expect.stringContaining('steepest descent')]);
    expect(distance(result.x, [1.5, -0.5])).toBeLessThan(1e-12);
  });

  it('takes a Cauchy step when a subspace gives up', () => {
    const subspace: Subspace = {
      name: 'Quitter',
      dense: false,
      createSearch: () => ({ prepare() {}, solve: () => NaN }),
    };
    const result = optimize({ objective: of('a^2+3*b^2'), x0: [3, 1] }, { ...exact, subspace });
    expect(result.warnings).toEqual([expect.stringContaining('Cauchy')]);
    expect(result).toMatchObject({ terminationReason: 'gtol', method: { subspace: 'Quitter' } });
  });

  it.each(SUBSPACES)('$name gets past a Hessian that is not finite', (subspace) => {
    const objective = of('(a-1)^2+abs(b)^1.5-b');
    const result = optimize({ objective, x0: [0, 0] }, { ...exact, subspace });
    expect(result.warnings.join()).toContain('Cauchy');
    expect(distance(result.x, [1, 4 / 9])).toBeLessThan(1e-6);
  });

  it('moves a start off a bound where the objective is singular', () => {
    const result = optimize({ objective: of('a*log(a)+b^2'), x0: [0, 1], lower: [0, -5] }, exact);
    expect(result.warnings).toEqual([expect.stringContaining('just inside')]);
    expect(result.x[0]).toBeCloseTo(1 / Math.E, 6);
  });

  it('lets CauchyTRSolver replace the exact solver', () => {
    const problem = { objective: of('a^2+10*b^2'), x0: [0.5, 0.05] };
    const options = { ...exact, subspace: new FullSpace() };
    const cauchy = optimize(problem, { ...options, solver: new engine.CauchyTRSolver() });
    expect(cauchy.fx).toBeLessThan(1e-7);
    expect(cauchy.iterations).toBeGreaterThan(20);
    expect(optimize(problem, options).iterations).toBe(1);
  });
});

describe('reporting', () => {
  it('gives each iteration to the callback and to the history', () => {
    const seen: engine.Iteration[] = [];
    const { history, iterations } = optimize(rosenbrock, { onIteration: (it) => seen.push(it) });
    expect(seen).toHaveLength(iterations);
    expect(seen).toMatchObject(history.slice(1));
    for (const { x, fx } of seen) expect(rosenbrock.objective.value(x)).toBe(fx);
  });

  it('prints nothing, the message, or a table', () => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    const { message, iterations } = optimize(rosenbrock);
    expect(log).not.toHaveBeenCalled();
    optimize(rosenbrock, { display: 'final' });
    expect(log.mock.calls).toEqual([[message]]);
    log.mockClear();
    optimize(rosenbrock, { display: 'iteration' });
    const lines = log.mock.calls.join('\n').split('\n');
    expect(lines[0]).toMatch(/iter +f +gradient +step +radius +ratio/);
    expect(lines).toHaveLength(iterations + 3);
  });
});

it.each([new ExactHessian(), new LBFGS()])(
  'CGSubspace with $name solves 20,000 variables',
  (hessian) => {
    const { value, gradient, hvp } = extendedRosenbrock;
    const x0 = Float64Array.from({ length: 20_000 }, (_, i) => (i % 2 ? 1 : -1.2));
    const result = optimize(
      { objective: { value, gradient, hvp }, x0 },
      { subspace: new CGSubspace(), hessian },
    );
    expect(result.success).toBe(true);
    expect(distance(result.x, x0.fill(1))).toBeLessThan(1e-4);
  },
);
