/**
 * A program that uses what the second release added. `released/d58560a/observed.json` holds what
 * that release gave: answers and their form, and nothing of the way to them. Change nothing here.
 */

import * as tf from '@tensorflow/tfjs-core';
import * as tfl from '@tensorflow/tfjs-layers';
import { tableFromArrays } from 'apache-arrow';
import { table } from 'arquero';
import { failureOf, fieldsOf, formOf, textsOf, toPlain } from '../observe.js';

const t = [0, 1, 2, 3, 4, 5, 6, 7];
const y = [10.1, 6.6, 4.6, 2.9, 2.1, 1.3, 0.9, 0.7];
const counts = [21, 12, 10, 5, 4, 0, 2, 1];
const DECAY = 'a * exp(-k * t)';
const decay = ({ a, k }, { t }) => a.mul(k.neg().mul(t).exp());
const near = { a: 8, k: 0.3 };

const line = ({ a, b }, { t }) => a.add(b.mul(t));
/** No two lines fit these equally well at the quantiles that are used. */
const scattered = { data: { t: [0, 1, 2.5, 3, 4.2, 5, 7] }, y: [1, 3.3, 2.1, 5.2, 4.4, 9, 7.1] };

const doses = { dose: [1, 2, 4, 8, 16], tested: [20, 20, 18, 20, 19], dead: [1, 4, 9, 15, 19] };
const RESPONSE = 'sigmoid(slope * log(dose / ld50))';
const binomial = { data: doses, y: 'dead', noise: 'binomial', trials: 'tested' };

const days = ['2024-03-01', '2024-03-03', '2024-03-01', '2024-03-05', '2024-03-08'];
const sites = ['north', 'north', 'south', 'south', 'north'];
const heights = [1, 2.2, 5, 7.1, 4.4];

const distance = ({ a, b }) => a.sub(2).square().add(b.sub(1).square());
const inDisc = ({ a, b }) => ({ nonNegative: tf.sub(1, a.square().add(b.square())) });
const impossible = ({ a }) => ({ zero: [a.sub(1), a.sub(3)] });
const triangle = {
  y: [41.2, 63.5, 75.9],
  sigma: 0.3,
  constraints: ({ angle }) => ({ zero: angle.sum().sub(180) }),
};

/** Its minimum is at (log 2, log 2), or at b = 0.5 under the bounds. */
const bowl = {
  value: ([a, b]) => Math.exp(a) - 2 * a + (a - b) ** 2 / 2,
  gradient: ([a, b], out) => out.set([Math.exp(a) - 2 + a - b, b - a]),
  hessian: ([a], out) => out.set([Math.exp(a) + 1, -1, -1, 1]),
  hvp: ([a], [u, v], out) => out.set([(Math.exp(a) + 1) * u - v, v - u]),
};
const bounded = { objective: bowl, x0: [2, -1], lower: -3, upper: [3, 0.5] };
const tight = { gtolAbs: 1e-10, ftolAbs: 0, ftolRel: 0 };

/** Numbers to four decimals, for those that are known to fewer digits than the tests compare. */
const roughly = (value) =>
  JSON.parse(
    JSON.stringify(toPlain(value), (_, part) =>
      typeof part === 'number' ? +part.toFixed(4) : part,
    ),
  );

/** Every field and method that is declared. What is left of the gradient depends on the last step. */
function wholeOf(result) {
  const fields = { ...fieldsOf(result), gradient: roughly(result.gradient) };
  // These are internal.
  delete fields.estimate;
  delete fields.snapshot;
  return fields;
}

const pick = (result, ...names) => Object.fromEntries(names.map((name) => [name, result[name]]));
const answerOf = (result, ...more) => pick(result, 'success', 'x', 'fx', ...more);

/** The value of a scalar function at its start, with both derivatives. */
async function derivativesOf({ differentiate }, fn, start, options = {}) {
  const f = await differentiate(fn, start, options);
  return [f.value(f.x0), f.gradient(f.x0), f.hessian(f.x0)];
}

/** A scalar in which each element has a weight of its own, so that their order counts. */
const weighed = (x) =>
  x
    .flatten()
    .mul(tf.range(1, x.size + 1))
    .sum();

/** Results whose saved form is `released/d58560a/saved.json`. */
export async function resultsToSave(api) {
  const { dates, fit, fitMany, formula, labels, leastSquares, minimize, minimizeVariables, param } =
    api;
  const coded = { day: dates(days, { unit: 'week' }), site: labels(sites) };
  const w = tf.variable(tf.tensor([0, 0]));
  const results = [
    await fit(formula(DECAY), param(near, { lower: 0, upper: 20 }), { data: { t }, y, starts: 2 }),
    await fit(formula('a[site] + b * day'), { a: [0, 0], b: 0 }, { data: coded, y: heights }),
    await fit(formula(RESPONSE), { slope: 1, ld50: param(5, { log: true }) }, binomial),
    ...(await fitMany(decay, near, {
      data: { t },
      ys: [counts, t.map(() => NaN)],
      noise: 'poisson',
    })),
    await fit(line, { a: 0, b: 0 }, { ...scattered, loss: 'quantile', quantile: 0.7 }),
    await fit(line, { a: 0, b: 0 }, { ...scattered, loss: 'absolute' }),
    await fit(decay, near, { data: { t }, y, loss: 'huber', lossScale: 0.1, gradients: 'tfjs' }),
    await fit(({ angle }) => angle, { angle: [60, 60, 60] }, triangle),
    await leastSquares(({ a, b }) => [a.sub(2), b.sub(1)], { a: 0, b: 0 }, { constraints: inDisc }),
    await minimize(distance, { a: 0, b: 0 }, { constraints: impossible }),
    await minimizeVariables(() => w.sub([1, 3]).square().sum(), [w]),
  ];
  w.dispose();
  return results;
}

const UNARY = `sqrt rsqrt square reciprocal exp expm1 log log1p log2 log10 sin cos tan asin acos atan
  sinh cosh tanh asinh atanh erf sigmoid logSigmoid softplus elu selu abs sign step ceil floor round
  relu relu6 leakyRelu isFinite isInf isNaN neg sum mean min max lgamma digamma erfc erfcx logNormalCdf`;
const BINARY = `atan2 prelu add sub mul div divNoNan floorDiv mod pow minimum maximum
  squaredDifference min max`;
const FORMULAS = [
  ...UNARY.split(/\s+/).map((name) => `${name}(u)`),
  ...BINARY.split(/\s+/).map((name) => `${name}(u - 0.5, 2)`),
  ...'^ ** * / + - < <= > >= == != && ||'.split(' ').map((operator) => `u ${operator} 0.3`),
  'acosh(1 + u)',
  'clipByValue(u, 0.4, 0.9)',
  'where(u > 0.5, u, -u)',
  'voigt(u, 0.5, 0.2)',
  'max(u, 0.5, 1 - u / 2)',
  '-u^2 + 2^3^2 * +u[1] - 1 / 2 * pi',
  'u > 0.5 ? log(u - 0.5) : !u',
  'u < 0.5 || u > 0 && 0',
];

export const SCENARIOS = {
  async 'the new fields of every result'({ fit, leastSquares, minimize, readResult }) {
    const fitted = await fit(decay, near, { data: { t }, y, sigma: 0.1 });
    const saved = readResult(JSON.stringify(fitted));
    const hasKeys = (copy) => Object.fromEntries(Object.keys(copy).map((key) => [key, true]));
    return {
      fit: wholeOf(fitted),
      leastSquares: wholeOf(await leastSquares((x) => [x.sub(1), x.sub(2)], [0])),
      minimize: wholeOf(await minimize(distance, { a: 0, b: 0 })),
      copies: [{ ...fitted }, structuredClone(fitted)].map(hasKeys),
      reports: [saved.toString() === fitted.toString(), saved.toHTML().includes('0.402')],
      resumed: answerOf(await fit(decay, saved.start, { data: { t }, y: counts })),
    };
  },

  async constraints({ fit, fitMany, leastSquares, minimize, param }) {
    const angles = await fit(({ angle }) => angle, { angle: [60, 60, 60] }, triangle);
    const mixed = ({ w }, { cap }) => ({
      zero: [w.sum().sub(1)],
      nonNegative: [cap.sub(w), w.prod().add(5)],
    });
    const shares = await leastSquares(
      ({ w }) => w.sub([0.9, 0.4, -0.6, 0.3]),
      { w: param([0.25, 0.25, 0.25, 0.25], { lower: 0 }) },
      { data: { cap: [0.5, 1, 1, 1] }, constraints: mixed },
    );
    const ys = [y, y.map((value) => value / 2)];
    const capped = ({ a, k }) => ({ nonNegative: tf.sub(3.5, a.mul(k)) });
    const many = await fitMany(decay, near, { data: { t }, ys, constraints: capped });
    const box = param({ a: 3, b: 3 }, { lower: -4, upper: 4 });
    const searched = await minimize(distance, box, { constraints: inDisc, starts: 3 });
    const infeasible = await minimize(distance, { a: 0, b: 0 }, { constraints: impossible });
    return {
      disc: wholeOf(await minimize(distance, { a: 3, b: 3 }, { constraints: inDisc })),
      angles: wholeOf(angles),
      intervals: roughly(await angles.confidenceIntervals({ method: 'profile' })),
      derived: await angles.derive(({ angle }) => angle.slice(0, 2).sum()),
      shares: wholeOf(shares),
      many: many.map((result) => answerOf(result, 'multipliers', 'stderr', 'dof')),
      searched: answerOf(searched, 'multipliers'),
      infeasible: pick(infeasible, 'success', 'terminationReason', 'multipliers'),
      violation: roughly(infeasible.constraintViolation),
    };
  },

  async formula(api) {
    const { fit, formula, minimize } = api;
    const values = {};
    for (const text of FORMULAS) {
      const f = await api.differentiate((p) => weighed(formula(text)(p)), { u: [0.3, 0.8] });
      values[text] = f.value(f.x0);
    }
    const fitted = await fit(formula(DECAY), near, { data: { t }, y });
    const density = formula('-log(τ) - ((y - m) / τ)^2 / 2');
    const cost = ({ m, s }, data) => density({ m, τ: s.exp() }, undefined, data).sum().neg();
    return {
      values,
      fitted: answerOf(fitted, 'stderr'),
      reports: [fitted.toString(), fitted.toHTML()].map((text) => text.includes(DECAY)),
      nested: answerOf(await minimize(cost, { m: 0, s: 0 }, { data: { y } })),
      firstRecordWins: formula('a + b')({ a: 1 }, { a: 10, b: [2, 3] }).arraySync(),
    };
  },

  async special(api) {
    const { lgamma, digamma, erfc, erfcx, logNormalCdf, voigt } = api.special;
    const found = [];
    for (const fn of [lgamma, digamma, erfc, erfcx, logNormalCdf]) {
      found.push(await derivativesOf(api, (x) => weighed(fn(x)), [-1.5, 0.3, 12]));
    }
    const profile = ({ x, sigma, gamma }) => weighed(voigt(x, sigma, gamma));
    found.push(await derivativesOf(api, profile, { x: [0.2, 3], sigma: 0.7, gamma: 0.4 }));
    return {
      found,
      outsideASolve: roughly([lgamma([1, 5]).arraySync(), voigt(0, 1, 0).arraySync()]),
    };
  },

  async linalg(api) {
    const { cholesky, solve, triangularSolve, logDet } = api.linalg;
    const A = [
      [4, 1],
      [0.5, 3],
    ];
    const calls = [
      ({ A }) => cholesky(A),
      ({ A, b }) => solve(A, b),
      ({ A, b }) => solve(tf.stack([A, A.square()]), b),
      ({ A }) =>
        solve(A, [
          [1, 2, 3],
          [4, 5, 7],
        ]),
      ({ A, b }) => triangularSolve(A, b),
      ({ A, b }) => triangularSolve(A, b, { lower: false }),
      ({ A, b }) => triangularSolve(A, b, { transpose: true }),
      ({ A }) => logDet(A),
      ({ A }) => logDet(cholesky(A)),
      ({ b }) => solve(tf.eye(6).mul(b.sum()).add(0.5), t.slice(0, 6)),
    ];
    const found = [];
    for (const call of calls) {
      found.push(await derivativesOf(api, (p) => weighed(call(p)), { A, b: [1, 2] }));
    }
    return { found, outsideASolve: roughly(solve(A, [5, 3.5]).arraySync()) };
  },

  async odeint(api) {
    const { fit, odeint } = api;
    const exact = { t0: 0, rtol: 1e-12 };
    const model = ({ a, k }, { t }) => odeint((n) => n.mul(k).neg(), a, { ...exact, times: t });
    const fitted = await fit(model, near, { data: { t }, y });
    const found = [];
    for (const method of ['auto', 'nonstiff', 'stiff']) {
      const dosed = ({ k, dose }) => {
        const { gut, blood } = odeint(
          ({ gut, blood }, time) => ({
            gut: gut.mul(k).neg(),
            blood: gut.mul(k).sub(blood.mul(time)),
          }),
          { gut: 1, blood: 0 },
          {
            ...exact,
            times: [2, 0, 1, 2],
            method,
            atol: { gut: 1e-13, blood: 1e-13 },
            maxSteps: 5000,
            jumps: {
              times: [0.5, 1],
              apply: ({ gut, blood }, index) => ({ gut: gut.add(dose.gather(index)), blood }),
            },
          },
        );
        return weighed(tf.stack([gut, blood]));
      };
      found.push(await derivativesOf(api, dosed, { k: 0.7, dose: [2, 3] }));
    }
    const swing = (w) =>
      odeint(([u, v]) => [v, u.mul(w).neg()], [1, 0], { t0: 1, times: [3] })[0].sum();
    const cutShort = (k) =>
      odeint((n) => n.mul(k).cos(), 0, { t0: 0, times: [50], maxSteps: 1 }).sum();
    return {
      fitted: answerOf(fitted, 'stderr'),
      predicted: await fitted.predict({ t: [0.5, 9] }),
      found,
      byDefault: roughly(await derivativesOf(api, ({ w }) => swing(w), { w: 2 })),
      cutShort: pick(
        await api.minimize(({ k }) => cutShort(k), { k: 1 }),
        'success',
        'terminationReason',
      ),
    };
  },

  async 'scan and root'(api) {
    const { fit, root, scan } = api;
    const tank = ({ keep, gain }, { t }) => {
      const step = (level, fall) => [level.mul(keep).add(fall.mul(gain)), level];
      return scan(step, 10, t)[1];
    };
    const calls = [
      ({ p }) => scan((total, i) => [total.mul(p).add(i.cast('float32'))], 1, 4)[0],
      ({ p, q }) => {
        const body = ({ s }, { u, v }) => [{ s: s.mul(p).add(u) }, [s.mul(v), u]];
        const [{ s }, outputs] = scan(body, { s: q }, { u: [1, 2, 3], v: tf.tensor([2, 0, 1]) });
        return tf.stack(outputs).mul(s);
      },
      ({ p, q }) =>
        root((E) => E.sub(p.mul(E.sin())).sub(q.mul([1, 2])), tf.ones([2]), { elementwise: true }),
      ({ p, q }) => {
        const { u, v } = root(({ u, v }) => [u.square().add(v).sub(q), u.mul(p).sub(v)], {
          u: 1,
          v: 1,
        });
        return tf.stack([u, v]);
      },
    ];
    const found = [];
    for (const call of calls) {
      found.push(await derivativesOf(api, (p) => weighed(call(p)), { p: 0.6, q: 1.5 }));
    }
    const fitted = await fit(tank, { keep: 0.5, gain: 0 }, { data: { t }, y });
    return { found, fitted: answerOf(fitted, 'stderr') };
  },

  async counts({ fit, fitMany, formula }) {
    const poisson = { data: { t }, noise: 'poisson' };
    const start = { slope: 1, ld50: 5 };
    const rate = await fit(decay, near, { ...poisson, y: counts });
    const share = await fit(formula(RESPONSE), start, binomial);
    const others = [
      await fit(decay, near, { ...poisson, y: counts, scaleErrors: true }),
      await fit(decay, near, { data: { t }, y: counts, noise: 'normal' }),
      await fit(formula(RESPONSE), start, { ...binomial, trials: 20 }),
      await fit(formula(RESPONSE), start, { ...binomial, trials: doses.tested }),
      await fit(formula(RESPONSE), start, { data: doses, y: [0, 1, 0, 1, 1], noise: 'binomial' }),
      ...(await fitMany(decay, near, { ...poisson, ys: [counts, counts.map((n) => n + 1)] })),
    ];
    return {
      rate: wholeOf(rate),
      share: wholeOf(share),
      bands: [await rate.bands({ t: [1.5] }), await share.bands({ dose: [3] }, { trials: 50 })],
      profile: roughly(await rate.confidenceIntervals({ method: 'profile' })),
      others: others.map((result) => answerOf(result, 'stderr', 'deviance')),
    };
  },

  async 'medians and quantiles'({ fit, fitMany }) {
    const start = { a: 0, b: 0 };
    const results = [
      await fit(line, start, { ...scattered, loss: 'absolute' }),
      await fit(line, start, { ...scattered, loss: 'quantile', quantile: 0.7 }),
      await fit(line, start, { ...scattered, loss: 'absolute', sigma: [3, 1, 2, 1, 0.5, 1, 4] }),
      ...(await fitMany(line, start, {
        data: scattered.data,
        ys: [scattered.y],
        loss: 'quantile',
        quantile: 0.2,
      })),
    ];
    return results.map((result) => ({
      ...answerOf(result, 'residuals'),
      stderr: formOf(result.stderr),
    }));
  },

  async 'dates and labels'({ dates, fit, formula, labels }) {
    const [day, site] = [dates(days), labels(sites)];
    const result = await fit(
      formula('a[site] + b * day'),
      { a: [0, 0], b: 0 },
      { data: { day, site }, y: heights },
    );
    const mixed = [new Date('2024-01-02T12:00:00Z'), '15 Apr 2024', null, '2024-01-01T06:00+02:00'];
    const units = ['millisecond', 'second', 'minute', 'hour', 'day', 'week', 'year'];
    const columnOf = (column, ...names) => ({ column, ...pick(column, ...names) });
    return {
      day: columnOf(day, 'unit', 'origin'),
      units: units.map((unit) =>
        columnOf(dates(mixed, { unit, origin: '2024-01-01' }), 'unit', 'origin'),
      ),
      labels: [site, labels(new Set([7, null, 3]))].map((column) => columnOf(column, 'levels')),
      fitted: answerOf(result, 'stderr'),
      predicted: await result.predict({ day: ['2024-03-11'], site: ['south'] }),
      bands: await result.bands([{ day: new Date('2024-02-28'), site: 'north' }]),
    };
  },

  async 'tables and cells'({ fit }) {
    const arrow = tableFromArrays({ t: Float64Array.from(t), y: Float64Array.from(y) });
    const forms = [
      { data: arrow, y: 'y' },
      { data: { t: arrow.getChild('t') }, y: arrow.getChild('y') },
      { data: table({ t, y }), y: 'y' },
      { data: { t: t.map(BigInt) }, y: y.map((value) => String(value).replace('.', ',')) },
      { data: { t: BigInt64Array.from(t, BigInt) }, y: y.with(2, 'N/A'), missing: 'omit' },
    ];
    const found = [];
    for (const options of forms) {
      const result = await fit(decay, near, options);
      found.push({ ...answerOf(result, 'omitted'), at: await result.predict(table({ t: [9] })) });
    }
    return found;
  },

  async gradients(api) {
    const doubled = tf.customGrad((x) => ({ value: x.clone(), gradFunc: (dy) => dy.mul(2) }));
    const found = [];
    for (const gradients of ['graph', 'tfjs']) {
      const result = await api.fit(decay, near, { data: { t }, y, gradients });
      const f = await api.differentiate((x) => doubled(x).square().sum(), [1, 3], { gradients });
      found.push({
        ...answerOf(result, 'stderr'),
        ran: result.method.gradients,
        derivatives: await derivativesOf(api, (x) => x.sin().square().sum(), [1, 2], { gradients }),
        ownRule: f.gradient(f.x0),
      });
    }
    return found;
  },

  async minimizeVariables({ minimizeVariables }) {
    const [a, b] = [tf.variable(tf.scalar(3)), tf.variable(tf.scalar(3))];
    const constraints = () => inDisc({ a, b });
    const result = await minimizeVariables(() => distance({ a, b }), { a, b }, { constraints });
    const assigned = roughly([a.arraySync(), b.arraySync()]);
    tf.dispose([a, b]);

    const layers = [];
    for (const kernelConstraint of [
      tfl.constraints.nonNeg(),
      tfl.constraints.maxNorm({ maxValue: 1 }),
    ]) {
      const layer = tfl.layers.dense({
        units: 1,
        useBias: false,
        kernelInitializer: 'ones',
        kernelConstraint,
      });
      layer.build([null, 2]);
      const cost = () => layer.apply(tf.eye(2)).flatten().sub([3, -4]).square().sum();
      layers.push(answerOf(await minimizeVariables(cost, layer.trainableWeights)));
      layer.trainableWeights.forEach((weight) => weight.dispose());
    }
    return { fields: wholeOf(result), assigned, layers };
  },

  async plots({
    fit,
    formula,
    param,
    plotConvergence,
    plotFit,
    plotMinima,
    plotProfile,
    readResult,
  }) {
    const start = param(near, { lower: 0, upper: 40 });
    const constraints = ({ a, k }) => ({ nonNegative: a.sub(k) });
    const result = await fit(formula(DECAY), start, { data: { t }, y, starts: 2, constraints });
    const saved = readResult(JSON.stringify(result));
    const size = { width: 481, height: 363 };
    const components = { Written: formula('a / 2'), Coded: (p, data) => decay(p, data).div(2) };
    const plots = [
      await plotFit(result, { ...size, components, yScale: 'log' }),
      await plotFit(await fit(formula(RESPONSE), { slope: 1, ld50: 5 }, binomial), size),
      await plotProfile(result, 'k', size),
      await plotConvergence(saved, size),
      await plotMinima(saved, size),
    ];
    const drawn = async (yScale) => (await plotFit(result, { yScale })).toSVG();
    return {
      sizes: plots.map((plot) => textsOf(plot, 'width="481"', 'height="363"')),
      components: textsOf(plots[0], 'Written', 'Coded'),
      scalesDiffer: (await drawn('log')) !== (await drawn('linear')),
    };
  },

  capabilities(api) {
    const refuse = () => {
      throw new Error('The objective did not declare this method.');
    };
    const denied = { gaussNewtonFactor: false, gaussNewtonProduct: false, firstNonFiniteOp: false };
    const objectives = [
      { ...bowl, hessian: refuse, capabilities: { hvp: true } },
      { ...bowl, hvp: refuse, capabilities: { ...denied, hessian: true, hvp: false } },
    ];
    return objectives.flatMap((objective) =>
      [new api.FullSpace(), new api.CGSubspace()].map((subspace) => {
        const options = { subspace, hessian: new api.ExactHessian(), ...tight };
        return answerOf(api.optimize({ ...bounded, objective }, options), 'activeBounds');
      }),
    );
  },

  /** Each has only the members that it must have, and uses no built-in part. */
  async 'the least parts that a user can write'(api) {
    const called = new Set();
    // The one in CONTRIBUTING.md.
    const hessian = {
      name: 'Differences',
      createCurvature({ objective }) {
        let here, slope;
        return {
          moveTo(x, gradient) {
            [here, slope] = [x, gradient];
          },
          times(v, out) {
            called.add('hessian');
            const h = 1e-7 / (Math.hypot(...v) || 1);
            objective.gradient(
              here.map((value, i) => value + h * v[i]),
              out,
            );
            out.forEach((value, i) => (out[i] = (value - slope[i]) / h));
          },
        };
      },
    };
    /** Newton's step for a positive definite matrix of order 1 or 2, shifted until it fits. */
    function shiftedStep(g, H, radius, step) {
      const [p, q, r] = g.length === 1 ? [H[0], 0, 1] : [H[0], H[1], H[3]];
      const [g0, g1 = 0] = g;
      for (let shift = 0; Number.isFinite(shift); shift = 2 * shift || 1e-6) {
        const det = (p + shift) * (r + shift) - q * q;
        const [u, v] = [(q * g1 - (r + shift) * g0) / det, (q * g0 - (p + shift) * g1) / det];
        if (!(det > 0 && p + shift > 0 && Math.hypot(u, v) <= radius)) continue;
        step.set([u, v].slice(0, g.length));
        return -(g0 * u + g1 * v + (p * u * u + 2 * q * u * v + r * v * v) / 2);
      }
      return NaN;
    }
    const solver = {
      solve(...args) {
        called.add('solver');
        return shiftedStep(...args);
      },
    };
    const subspace = {
      name: 'Shifted',
      dense: true,
      createSearch: (model) => ({
        prepare: () => called.add('subspace'),
        solve: (radius, step) => shiftedStep(model.gradient, model.matrix(), radius, step),
      }),
    };
    const methods = [
      { hessian },
      { hessian, subspace: new api.FullSpace() },
      { hessian, subspace: new api.CGSubspace() },
      { subspace },
      { solver, subspace: new api.FullSpace() },
      { solver, subspace: new api.TwoDimSubspace() },
      { hessian, subspace },
    ];
    const calls = [
      (method) => api.optimize(bounded, { ...method, ...tight }),
      (method) => api.fit(decay, near, { data: { t }, y, ...method }),
      (method) => api.minimize(distance, { a: 3, b: 3 }, { constraints: inDisc, ...method }),
    ];
    const found = [];
    for (const method of methods) {
      for (const call of calls) {
        called.clear();
        const result = await call(method);
        const named = ['hessian', 'subspace'].filter((part) => part in method);
        found.push({
          ...answerOf(result),
          ran: pick(result.method, ...named),
          called: [...called].sort(),
        });
      }
    }
    // A search that gives up leaves the step to the engine.
    const givesUp = { ...subspace, createSearch: () => ({ prepare() {}, solve: () => NaN }) };
    const rescued = api.optimize(bounded, { subspace: givesUp, ...tight });
    return { found, rescued: roughly(rescued.x) };
  },

  async 'bad input'(api) {
    const {
      dates,
      differentiate,
      fit,
      formula,
      labels,
      linalg,
      minimize,
      odeint,
      plotFit,
      root,
      scan,
    } = api;
    const fitting = (options) => fit(decay, near, { data: { t }, y: counts, ...options });
    const recording = (fn) => differentiate(({ k }) => fn(k).sum(), { k: 1 });
    const bySite = await fit(
      formula('a[site]'),
      { a: [0, 0] },
      { data: { site: labels(sites) }, y: heights },
    );
    const calls = {
      'constraints that are no function': () => fitting({ constraints: [] }),
      'an unknown kind of constraint': () => fitting({ constraints: ({ a }) => ({ positive: a }) }),
      'bad syntax': () => formula('a +* b'),
      'an unknown function': () => formula('exq(a)'),
      'an unknown name': () => minimize(formula('b^2'), { a: 1 }),
      'an unknown noise': () => fitting({ noise: 'pink' }),
      'a negative count': () => fitting({ noise: 'poisson', y: counts.with(0, -1) }),
      'more successes than trials': () =>
        fit(formula(RESPONSE), { slope: 1, ld50: 5 }, { ...binomial, trials: 2 }),
      'a quantile beyond 1': () => fitting({ loss: 'quantile', quantile: 2 }),
      'unknown gradients': () => fitting({ gradients: 'mine' }),
      'an ambiguous date': () => dates(['01/02/2024']),
      'an unknown unit': () => dates(days, { unit: 'month' }),
      'an unknown label': () => bySite.predict({ site: ['west'] }),
      'a matrix that is not square': () => linalg.cholesky([[1, 2]]),
      'an unknown method': () =>
        recording((k) => odeint((n) => n, k, { t0: 0, times: [1], method: 'euler' })),
      'a carry that changes its form': () => recording((k) => scan((c) => [[c, c]], k, 2)[0]),
      'too many residuals': () => recording((k) => root((z) => [z, k], 1)),
      'a negative width': () => plotFit(bySite, { width: -1 }),
      'a newer format': () => api.readResult({ ...bySite.toJSON(), version: 1e6 }),
    };
    const found = {};
    for (const [name, call] of Object.entries(calls)) found[name] = await failureOf(call);
    return found;
  },
};
