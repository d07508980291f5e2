/** What the second release added. Compiled as the first release's file is, and never run. */

import type { Tensor, Variable } from '@tensorflow/tfjs-core';
import type * as Then from 'release';
import type * as Now from 'trustfit';
import type { D, Fits, S, Same, Y } from './support.js';

type State = { n: number; pair: readonly [Tensor, Float64Array] };
type Rows = { site: string; t: number; y: number | null }[];
type Coded = { day: Then.Dates; site: Then.Labels };
type C = Then.ConstraintFunction<S, D>;
type R = Then.ConstrainedReason;

export type Passed = [
  Fits<Then.ConstraintFunction<S, D>, Now.ConstraintFunction<S, D>>,
  Fits<Then.ConstraintValues, Now.ConstraintValues>,
  Fits<Then.CountNoise, Now.CountNoise>,
  Fits<Then.DateOptions, Now.DateOptions>,
  Fits<Then.OdeOptions, Now.OdeOptions>,
  Fits<Then.OdeOptions<{ n: Tensor }>, Now.OdeOptions<{ n: Tensor }>>,
  Fits<Then.RootOptions, Now.RootOptions>,
  Fits<Then.TriangularOptions, Now.TriangularOptions>,
  Fits<Then.TensorArgument, Now.TensorArgument>,
  Fits<Then.Tree, Now.Tree>,
  Fits<Then.Capabilities, Now.Capabilities>,
  Fits<Then.FitPlotOptions<D, S>, Now.FitPlotOptions<D, S>>,
  Fits<Then.FitOptions<S, Rows, 'y'>, Now.FitOptions<S, Rows, 'y'>>,
  Fits<Then.FormulaFunction, Now.ModelFunction<S, D>>,
];

export type Received = [
  Fits<Now.ConstrainedReason, Then.ConstrainedReason>,
  Fits<Now.Result<S, R>, Then.Result<S, R>>,
  Fits<Now.LeastSquaresResult<S, R>, Then.LeastSquaresResult<S, R>>,
  Fits<Now.EstimateResult<S, R>, Then.EstimateResult<S, R>>,
  Fits<Now.FitResult<S, D, Y, R>, Then.FitResult<S, D, Y, R>>,
  Fits<Now.FitResult<S, Coded>, Then.FitResult<S, Coded>>,
  Fits<Now.SavedResult<S, R>, Then.SavedResult<S, R>>,
  Fits<Now.DataTensors<Rows>, Then.DataTensors<Rows>>,
  Fits<Now.FormulaFunction, Then.FormulaFunction>,
  Fits<Now.Dates, Then.Dates>,
  Fits<Now.Labels, Then.Labels>,
  Fits<Now.Labels<number>, Then.Labels<number>>,
  Fits<Now.TensorTree<State>, Then.TensorTree<State>>,
  Fits<Now.ScanRow<{ u: number[]; v: Tensor }>, Then.ScanRow<{ u: number[]; v: Tensor }>>,
];

/** Users both implement these and call them. */
export type BothWays = [Fits<Same<Now.Capabilities, Then.Capabilities>, true>];

type Held = () => Then.ConstraintValues;

export type Calls = [
  Fits<typeof Now.fit<S, Y, D, C>, typeof Then.fit<S, Y, D, C>>,
  Fits<typeof Now.fit<S, 'y', Rows>, typeof Then.fit<S, 'y', Rows>>,
  Fits<typeof Now.fitMany<S, number[][], D, C>, typeof Then.fitMany<S, number[][], D, C>>,
  Fits<typeof Now.leastSquares<S, D, C>, typeof Then.leastSquares<S, D, C>>,
  Fits<typeof Now.minimize<S, D, false, C>, typeof Then.minimize<S, D, false, C>>,
  Fits<typeof Now.minimize<S, D, true, C>, typeof Then.minimize<S, D, true, C>>,
  Fits<
    typeof Now.minimizeVariables<Variable[], Held>,
    typeof Then.minimizeVariables<Variable[], Held>
  >,
  Fits<typeof Now.readResult<S, R>, typeof Then.readResult<S, R>>,
  Fits<Now.FitResult<S, D, Y, R>, Parameters<typeof Now.plotFit<S, D, Y>>[0]>,
  Fits<Now.EstimateResult<S, R>, Parameters<typeof Now.plotProfile<S>>[0]>,
  Fits<typeof Now.formula, typeof Then.formula>,
  Fits<typeof Now.special, typeof Then.special>,
  Fits<typeof Now.linalg, typeof Then.linalg>,
  Fits<typeof Now.odeint<State>, typeof Then.odeint<State>>,
  Fits<typeof Now.root<State>, typeof Then.root<State>>,
  Fits<typeof Now.scan<State, number[], Tensor>, typeof Then.scan<State, number[], Tensor>>,
  Fits<typeof Now.scan<number, 5>, typeof Then.scan<number, 5>>,
  Fits<typeof Now.dates, typeof Then.dates>,
  Fits<typeof Now.labels<string | null>, typeof Then.labels<string | null>>,
];
