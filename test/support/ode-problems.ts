/** The published ODE estimation problems, written as a user would. */

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as tf from '@tensorflow/tfjs-core';
import { formula, leastSquares, minimize, odeint, param } from 'trustfit';

interface Observation {
  formula: string;
  sigma?: string;
  t: number[];
  y: number[];
}

export interface OdeProblem {
  name: string;
  states: string[];
  rhs: string[];
  parameters: Record<string, { start: number; lower: number; upper: number; log: boolean }>;
  constants: Record<string, number>;
  experiments: {
    constants: Record<string, number>;
    initial: string[];
    t0: number;
    observations: Observation[];
  }[];
  objective: 'rss' | 'nll';
  atStart: number;
  best: number;
}

export const odeFile = join(process.env.ODE_DIR ?? '../shared/ode', 'problems.json');

export function odeProblems(): OdeProblem[] {
  return existsSync(odeFile) ? JSON.parse(readFileSync(odeFile, 'utf8')) : [];
}

/** The observations of one formula together. A standard deviation is a name, or a number for each time. */
export function seriesOf(observations: Observation[]) {
  const series = new Map<
    string,
    { formula: string; sigma?: string | number[]; t: number[]; y: number[] }
  >();
  for (const { formula, sigma, t, y } of observations) {
    const isNumber = Number.isFinite(Number(sigma));
    const key = `${formula} ${isNumber || sigma}`;
    const all = series.get(key) ?? { formula, sigma: isNumber ? [] : sigma, t: [], y: [] };
    series.set(key, all);
    all.t.push(...t);
    all.y.push(...y);
    if (Array.isArray(all.sigma)) all.sigma.push(...t.map(() => Number(sigma)));
  }
  return [...series.values()];
}

/** The residuals of each series, and their standard deviation if the problem has one. */
function residualsOf(problem: OdeProblem, params: Record<string, tf.Tensor>) {
  const named = <T>(values: T[]) =>
    Object.fromEntries(problem.states.map((s, k) => [s, values[k]]));
  const rhs = problem.rhs.map((text) => formula(text));
  return problem.experiments.flatMap(({ constants, initial, t0, observations }) => {
    const scope = [params, constants, problem.constants];
    const times = [...new Set(observations.flatMap(({ t }) => t))];
    const states = odeint(
      (y, t) => named(rhs.map((slope) => slope(y, { t }, ...scope))),
      named(initial.map((text) => formula(text)(...scope))),
      { t0, times },
    );
    return seriesOf(observations).map(({ formula: text, sigma, t, y }) => {
      const rows = t.map((time) => times.indexOf(time));
      const all = formula(text)(states, { t: times }, ...scope);
      const predicted =
        rows.every((row, k) => row === k) && t.length === times.length ? all : tf.gather(all, rows);
      return {
        r: tf.sub(predicted, y),
        sigma: typeof sigma === 'string' ? formula(sigma)(...scope) : sigma,
      };
    });
  });
}

export function startOf({ parameters }: OdeProblem) {
  return Object.fromEntries(
    Object.entries(parameters).map(([name, { start, lower, upper, log }]) => [
      name,
      param(start, { lower, upper, log }),
    ]),
  );
}

export function objectiveOf(problem: OdeProblem) {
  return (params: Record<string, tf.Tensor>) =>
    tf.addN(
      residualsOf(problem, params).map(({ r, sigma }) => {
        if (!sigma) return tf.sum(tf.square(r));
        const spread = tf.log(tf.mul(2 * Math.PI, tf.square(sigma)));
        return tf.div(tf.sum(tf.add(spread, tf.square(tf.div(r, sigma)))), 2);
      }),
    );
}

/** `objective` is on the problem's own scale: the sum of squares, or the negative log-likelihood. */
export async function solveOdeProblem(problem: OdeProblem, options = {}) {
  if (problem.objective === 'nll') {
    const result = await minimize(objectiveOf(problem), startOf(problem), options);
    return { result, objective: result.fx };
  }
  const residuals = (params: Record<string, tf.Tensor>) =>
    residualsOf(problem, params).map(({ r }) => r);
  const result = await leastSquares(residuals, startOf(problem), options);
  return { result, objective: 2 * result.fx };
}
