/**
 * A program written against the first release. It passes every option and reads every field of every
 * result. `released/5588606/observed.json` holds what that release gave. Change nothing here.
 */

import * as tf from '@tensorflow/tfjs-core';
import { failureOf, fieldsOf, formOf, textsOf } from '../observe.js';

const t = [0, 1, 2, 3, 4, 5, 6, 7];
const y = [10.1, 6.6, 4.6, 2.9, 2.1, 1.3, 0.9, 0.7];
const decay = ({ a, k }, { t }) => a.mul(k.neg().mul(t).exp());

const rosenbrock = {
  value: ([a, b]) => (100 * (b - a * a) ** 2 + (1 - a) ** 2) / 2,
  gradient: ([a, b], out) => out.set([-200 * a * (b - a * a) - (1 - a), 100 * (b - a * a)]),
  hessian: ([a, b], out) => out.set([600 * a * a - 200 * b + 1, -200 * a, -200 * a, 100]),
  hvp: ([a, b], [u, v], out) =>
    out.set([(600 * a * a - 200 * b + 1) * u - 200 * a * v, -200 * a * u + 100 * v]),
  gaussNewtonProduct: ([a], [u, v], out) =>
    out.set([(400 * a * a + 1) * u - 200 * a * v, -200 * a * u + 100 * v]),
  gaussNewtonFactor([a, b], factor, projected) {
    const length = Math.hypot(20 * a, 1);
    const [cos, sin] = [(-20 * a) / length, -1 / length];
    const [first, second] = [10 * (b - a * a), 1 - a];
    factor.set([length, 10 * cos, 0, -10 * sin]);
    projected.set([cos * first + sin * second, cos * second - sin * first]);
  },
  epsilon: Number.EPSILON,
  firstNonFiniteOp: () => 'mine',
};
const valley = { objective: rosenbrock, x0: [-1.2, 1], lower: -2, upper: [0.5, 2] };
const tight = { gtolAbs: 1e-10, ftolAbs: 0, ftolRel: 0 };

/** Results whose saved form is `released/5588606/saved.json`. */
export async function resultsToSave({ fit, fitMany, leastSquares, minimize, param }) {
  const start = { a: param(1, { log: true }), k: param(0.1, { lower: 0, upper: 0.3 }) };
  const matrix = param([[0, 0, 1]], { upper: [[1, Infinity, 9]], fixed: [[false, false, true]] });
  return [
    await fit(decay, start, { data: { t }, y, sigma: 0.1, starts: 3 }),
    ...(await fitMany(decay, start, { data: { t }, ys: [y, y.map(() => NaN)] })),
    await leastSquares((x) => x.sub([1, 2]), new Float64Array(2)),
    await minimize(({ w }) => w.sub(3).cosh().sum(), { w: matrix }, { stderr: true }),
    await minimize(({ a }) => a.sqrt(), { a: -1 }),
  ];
}

export const SCENARIOS = {
  async fit({ fit, param }) {
    const start = { a: param(1, { log: true }), k: param(0.1, { lower: 0, upper: 5 }) };
    const result = await fit(decay, start, { data: { t }, y });
    return {
      fields: fieldsOf(result),
      param: { value: start.k.value, options: start.k.options },
      wald: await result.confidenceIntervals({ level: 0.9 }),
      profile: await result.confidenceIntervals({ method: 'profile' }),
      derived: await result.derive(({ k }) => tf.div(Math.LN2, k)),
      predicted: await result.predict({ t: [0.5, 9] }),
      bands: await result.bands([{ t: 1 }], { level: 0.8, sigma: 2 }),
      reports: [result.toString(), result.toHTML()].map((text) => text.includes('0.4023')),
      notebook: formOf(await result[Symbol.for('Jupyter.display')]()),
    };
  },

  async 'the options of a fit'({ fit, param }) {
    const rows = t.map((time, i) => ({ t: time, y: i === 3 ? null : y[i], s: 0.1 + time / 50 }));
    const start = param({ a: 10, k: 0.1 }, { fixed: { a: true }, lower: { k: 0 } });
    const variants = [
      { sigma: 's' },
      { sigma: 's', scaleErrors: true },
      ...['linear', 'huber', 'softL1', 'cauchy', 'arctan'].map((loss) => ({ loss })),
      { loss: 'huber', lossScale: 0.05 },
      { runtime: 'compiled', workers: 0, progress: false },
      { runtime: 'interpreted' },
    ];
    const found = [];
    for (const options of variants) {
      const result = await fit(decay, start, { data: rows, y: 'y', missing: 'omit', ...options });
      found.push({ x: result.x, stderr: result.stderr, omitted: result.omitted });
    }
    const rough = await fit(decay, start, { data: { t }, y, runtime: 'tfjs' });
    return { found, rough: [rough.method.runtime, rough.x.k.toFixed(3)] };
  },

  async fitMany({ fitMany }) {
    const ys = [y, y.map((value) => 2 * value)];
    return (await fitMany(decay, { a: 8, k: 0.3 }, { data: { t }, ys, workers: 1 })).map(fieldsOf);
  },

  async leastSquares({ leastSquares }) {
    const residuals = ({ a, k }, data) => [decay({ a, k }, data).sub(data.y), k.mul(0.1)];
    return fieldsOf(await leastSquares(residuals, { a: 1, k: 1 }, { data: { t, y } }));
  },

  async minimize({ minimize, param }) {
    const start = { w: param([2, 2], { lower: [-5, 1.5], upper: 5 }) };
    const wells = ({ w }) => w.square().sub(1).square().add(w.mul(0.1)).sum();
    const likelihood = (m, { y }) => y.sub(m).square().sum().div(2);
    return [
      fieldsOf(await minimize(wells, start)),
      (await minimize(wells, start, { starts: 12, seed: 3 })).minima.map(({ x }) => x),
      fieldsOf(await minimize(likelihood, [0], { data: { y }, stderr: true })),
    ];
  },

  async minimizeVariables({ minimizeVariables, param }) {
    const w = tf.variable(tf.tensor([0, 0]), true, 'weights');
    const cost = () => w.sub([1, 3]).square().sum();
    const result = await minimizeVariables(cost, { w: param(w, { upper: 2 }) });
    const assigned = w.arraySync();
    w.dispose();
    return { fields: fieldsOf(result), assigned };
  },

  async differentiate({ differentiate, optimize, ExactHessian }) {
    const options = { data: { t: [1, null, 2] }, missing: 'omit', runtime: 'interpreted' };
    const f = await differentiate((x, { t }) => x.sub(t.mean()).cosh().sum(), [0, 1], options);
    const x = [0.5, -1];
    return {
      x0: f.x0,
      warnings: f.warnings,
      values: [f.value(x), f.gradient(x), f.hvp(x, [1, 2], new Float64Array(2)), f.hessian(x)],
      solved: optimize({ objective: f, x0: f.x0 }, { hessian: new ExactHessian(), ...tight }).x,
    };
  },

  async plots({ fit, param, plotConvergence, plotFit, plotMinima, plotProfile }) {
    const start = param({ a: 1, k: 0.1 }, { lower: 0, upper: 20 });
    const result = await fit(decay, start, { data: { t }, y, starts: 2 });
    const labels = { title: 'Above', xLabel: 'Below', yLabel: 'Beside' };
    const ofFit = { x: 't', xScale: 'log', output: 0, level: 0.5 };
    const plots = [
      await plotFit(result, { ...labels, ...ofFit }),
      await plotConvergence(result, labels),
      await plotProfile(result, 'k', { ...labels, level: 0.5 }),
      await plotMinima(result, labels),
    ];
    return plots.map((plot) => ({
      texts: textsOf(plot, 'Above', 'Below', 'Beside', '50%'),
      forms: [plot.toSVG(), plot.toHTML(), plot.toString()].map((text) => text.slice(0, 4)),
    }));
  },

  'the parts of the engine'(api) {
    const found = {};
    const hessians = [api.ExactHessian, api.GaussNewton, api.BFGS, api.SR1, api.LBFGS];
    for (const subspace of [new api.FullSpace(), new api.TwoDimSubspace(), new api.CGSubspace()]) {
      for (const hessian of hessians.map((Hessian) => new Hessian())) {
        const result = api.optimize(valley, { subspace, hessian, ...tight });
        found[`${subspace.name} ${hessian.name}`] = {
          fields: fieldsOf(result),
          method: result.method,
          flags: [api.isSuccessful(result), subspace.dense, hessian.isExact === true],
        };
      }
    }
    const solvers = [new api.EigenTRSolver({ regularization: 1e-9 }), new api.CauchyTRSolver()];
    const steps = solvers.map((solver) => {
      const step = new Float64Array(2);
      return [solver.solve(Float64Array.of(1, 2), Float64Array.of(2, 1, 1, 3), 0.5, step), step];
    });
    return {
      found,
      steps,
      settings: [solvers[0].regularization, new api.LBFGS({ memory: 3 }).memory],
    };
  },

  async 'the options of the engine'(api) {
    const exact = { hessian: new api.ExactHessian(), gtolAbs: 0, ftolAbs: 0, ftolRel: 0 };
    const quartic = (x) => x.sub(2).pow(4).sum().add(1);
    const objective = await api.differentiate(quartic, [0, 5]);
    const variants = [
      { gtolAbs: 1e-3 },
      { gtolRel: 1e-4 },
      { ftolAbs: 1e-4 },
      { ftolRel: 1e-4 },
      { xtol: 1e-2 },
      { maxIterations: 2, display: 'silent', solver: new api.EigenTRSolver() },
      { maxTimeMs: 0 },
      { signal: AbortSignal.abort() },
      { onIteration: ({ iteration, x }) => iteration === 2 && x.length === 2 },
    ];
    const reasons = [];
    for (const options of variants) {
      reasons.push(api.optimize({ objective, x0: [0, 5] }, { ...exact, ...options }));
      reasons.push(await api.minimize(quartic, [0, 5], options));
    }
    const rule = { initialRadius: 0.01, maxRadius: 0.3, mu: 0.4, eta: 0.6, gamma1: 0.1, gamma2: 3 };
    const { history } = api.optimize({ objective, x0: [0, 5] }, { ...exact, ...rule });
    const uphill = { value: ([a]) => a * a, gradient: ([a], out) => out.set([-a]) };
    const stuck = api.optimize({ objective: uphill, x0: [1] }, { maxRejections: 3 });
    const broken = api.optimize({ objective: { ...rosenbrock, value: () => NaN }, x0: [0, 0] });
    return {
      reasons: [...reasons, stuck, broken].map(({ terminationReason }) => terminationReason),
      radii: history.slice(0, 6).map(({ radius }) => radius),
      details: [stuck.iterations, broken.message.includes('mine')],
    };
  },

  async 'parts that the user wrote'(api) {
    const seen = {};
    const hessian = {
      name: 'Mine',
      isExact: true,
      createCurvature(context) {
        const { objective, size, dense, warn } = context;
        seen.context = [size, dense, context.guessDiagonal().length, typeof objective.hvp];
        warn('Mine ran.');
        const entries = new Float64Array(size * size);
        return {
          moveTo: (x) => objective.hessian(x, entries),
          times: ([u, v], out) =>
            out.set([entries[0] * u + entries[1] * v, entries[2] * u + entries[3] * v]),
          matrix: () => entries,
          diagonal: (out) => out.set([entries[0], entries[3]]),
          gradient: (x, out) => objective.gradient(x, out),
        };
      },
    };
    // These two hand the built-in parts copies of their own making.
    const productsOnly = {
      name: 'ProductsOnly',
      createCurvature: (context) =>
        new api.ExactHessian().createCurvature({
          ...context,
          objective: { ...context.objective, hessian: undefined },
        }),
    };
    const wrapping = (inner) => ({
      name: `My${inner.name}`,
      dense: inner.dense,
      createSearch(model, solver, warn) {
        const copy = {
          size: model.size,
          gradient: model.gradient,
          diagonal: model.diagonal,
          epsilon: model.epsilon,
          get forcing() {
            return model.forcing;
          },
          times: (v, out) => model.times(v, out),
          matrix: () => model.matrix(),
          root: () => model.root(),
          isInterrupted: () => model.isInterrupted(),
        };
        const search = inner.createSearch(copy, solver, warn);
        return { prepare: () => search.prepare(), solve: (...args) => search.solve(...args) };
      },
    });
    const eigen = new api.EigenTRSolver();
    const solver = {
      solve: (...args) => eigen.solve(...args),
      createSubproblem: (size, warn) => eigen.createSubproblem(size, warn),
    };
    const methods = [
      { hessian, subspace: wrapping(new api.FullSpace()), solver },
      { hessian: productsOnly, subspace: wrapping(new api.TwoDimSubspace()) },
      { hessian: new api.GaussNewton(), subspace: wrapping(new api.FullSpace()) },
      { hessian: new api.GaussNewton(), subspace: wrapping(new api.CGSubspace()) },
    ];
    const found = [];
    for (const method of methods) {
      const { x, method: ran, warnings } = api.optimize(valley, { ...method, ...tight });
      const fitted = await api.fit(decay, { a: 8, k: 0.3 }, { data: { t }, y, ...method });
      found.push({ x, ran, isWarned: warnings.includes('Mine ran.'), fitted: fitted.x });
    }
    return { seen, found };
  },

  async 'bad input'({ fit, optimize, param, plotFit, readResult }) {
    const start = { a: 1, k: 1 };
    return [
      await failureOf(() => fit(decay, start, { data: { t }, y, unknown: 1 })),
      await failureOf(() => fit(decay, start, { data: { t }, y, maxIterations: -1 })),
      await failureOf(() => fit(decay, start, { data: { t }, y: [1, 2] })),
      await failureOf(() => fit(decay, param(start, { lower: 2 }), { data: { t }, y })),
      await failureOf(() => optimize({ ...valley, x0: [9, 9] })),
      await failureOf(() => plotFit({})),
      await failureOf(() => readResult('{')),
    ];
  },
};
