/**
 * Compiled against the installed declarations, never run. What a user passed must still be
 * accepted, and what a user received must still be given. `release` is this release, and then each
 * later one.
 */

import type { Tensor, Variable } from '@tensorflow/tfjs-core';
import type * as Now from 'trustfit';
import type * as Then from 'release';
import type { D, Fits, S, Same, Y } from './support.js';

export type Passed = [
  Fits<Then.FitOptions<S, D, Y>, Now.FitOptions<S, D, Y>>,
  Fits<Then.FitManyOptions<S, D, number[][]>, Now.FitManyOptions<S, D, number[][]>>,
  Fits<Then.LeastSquaresOptions<S, D>, Now.LeastSquaresOptions<S, D>>,
  Fits<Then.MinimizeOptions<S, D>, Now.MinimizeOptions<S, D>>,
  Fits<Then.DifferentiateOptions<D>, Now.DifferentiateOptions<D>>,
  Fits<Then.SearchOptions<S>, Now.SearchOptions<S>>,
  Fits<Then.OptimizeOptions, Now.OptimizeOptions>,
  Fits<Then.ParamOptions<{ a: number }>, Now.ParamOptions<{ a: number }>>,
  Fits<Then.IntervalOptions, Now.IntervalOptions>,
  Fits<Then.BandOptions, Now.BandOptions>,
  Fits<Then.PlotOptions, Now.PlotOptions>,
  Fits<Then.FitPlotOptions<D>, Now.FitPlotOptions<D>>,
  Fits<Then.ProfilePlotOptions, Now.ProfilePlotOptions>,
  Fits<Then.ModelFunction<S, D>, Now.ModelFunction<S, D>>,
  Fits<Then.Variables, Now.Variables>,
  Fits<Then.Loss, Now.Loss>,
  Fits<Then.Display, Now.Display>,
  Fits<Then.Problem, Now.Problem>,
];

export type Received = [
  Fits<Now.Result<S>, Then.Result<S>>,
  Fits<Now.LeastSquaresResult<S>, Then.LeastSquaresResult<S>>,
  Fits<Now.EstimateResult<S>, Then.EstimateResult<S>>,
  Fits<Now.FitResult<S, D, Y>, Then.FitResult<S, D, Y>>,
  Fits<Now.SavedResult<S>, Then.SavedResult<S>>,
  Fits<Now.OptimizeResult, Then.OptimizeResult>,
  Fits<Now.Differentiated, Then.Differentiated>,
  Fits<Now.Plot, Then.Plot>,
  Fits<Now.Param<number>, { value: number; options: Then.ParamOptions<unknown> }>,
  Fits<Now.Params<S>, Then.Params<S>>,
  Fits<Now.DataTensors<D>, Then.DataTensors<D>>,
  Fits<Now.Values<S>, Then.Values<S>>,
  Fits<Now.Bands<number[]>, Then.Bands<number[]>>,
  Fits<Now.Derived, Then.Derived>,
  Fits<Now.Interval, Then.Interval>,
  Fits<Now.Minimum<number>, Then.Minimum<number>>,
  Fits<Now.BoundParameter, Then.BoundParameter>,
  Fits<Now.ActiveBound, Then.ActiveBound>,
  Fits<Now.Evaluations, Then.Evaluations>,
  Fits<Now.Iteration, Then.Iteration>,
  Fits<Now.IterationRecord, Then.IterationRecord>,
  Fits<Now.ParameterStatus, Then.ParameterStatus>,
  Fits<Now.TerminationReason, Then.TerminationReason>,
];

/** Users both implement these and call them. */
export type BothWays = [
  Fits<Same<Now.Objective, Then.Objective>, true>,
  Fits<Same<Now.Hessian, Then.Hessian>, true>,
  Fits<Same<Now.Curvature, Then.Curvature>, true>,
  Fits<Same<Now.CurvatureContext, Then.CurvatureContext>, true>,
  Fits<Same<Now.Subspace, Then.Subspace>, true>,
  Fits<Same<Now.Search, Then.Search>, true>,
  Fits<Same<Now.QuadraticModel, Then.QuadraticModel>, true>,
  Fits<Same<Now.TRSolver, Then.TRSolver>, true>,
  Fits<Same<Now.Subproblem, Then.Subproblem>, true>,
  Fits<Same<Now.RuntimeName, Then.RuntimeName>, true>,
];

type Weights = { w: Variable; layer: { read(): Tensor } };

export type Calls = [
  Fits<typeof Now.fit<S, Y, D>, typeof Then.fit<S, Y, D>>,
  Fits<typeof Now.fitMany<S, number[][], D>, typeof Then.fitMany<S, number[][], D>>,
  Fits<typeof Now.leastSquares<S, D>, typeof Then.leastSquares<S, D>>,
  Fits<typeof Now.minimize<S, D>, typeof Then.minimize<S, D>>,
  Fits<typeof Now.minimize<S, D, true>, typeof Then.minimize<S, D, true>>,
  Fits<typeof Now.minimizeVariables<Weights>, typeof Then.minimizeVariables<Weights>>,
  Fits<typeof Now.differentiate<S, D>, typeof Then.differentiate<S, D>>,
  Fits<typeof Now.param<number[]>, typeof Then.param<number[]>>,
  Fits<typeof Now.readResult<S>, typeof Then.readResult<S>>,
  Fits<typeof Now.plotConvergence, typeof Then.plotConvergence>,
  Fits<typeof Now.plotMinima, typeof Then.plotMinima>,
  Fits<Parameters<typeof Then.plotFit<S, D, Y>>[1], Parameters<typeof Now.plotFit<S, D, Y>>[1]>,
  Fits<Parameters<typeof Then.plotProfile<S>>[1], Parameters<typeof Now.plotProfile<S>>[1]>,
  Fits<typeof Now.optimize, typeof Then.optimize>,
  Fits<typeof Now.isSuccessful, typeof Then.isSuccessful>,
  Fits<typeof Now.FullSpace, typeof Then.FullSpace>,
  Fits<typeof Now.TwoDimSubspace, typeof Then.TwoDimSubspace>,
  Fits<typeof Now.CGSubspace, typeof Then.CGSubspace>,
  Fits<typeof Now.EigenTRSolver, typeof Then.EigenTRSolver>,
  Fits<typeof Now.CauchyTRSolver, typeof Then.CauchyTRSolver>,
  Fits<typeof Now.ExactHessian, typeof Then.ExactHessian>,
  Fits<typeof Now.GaussNewton, typeof Then.GaussNewton>,
  Fits<typeof Now.BFGS, typeof Then.BFGS>,
  Fits<typeof Now.SR1, typeof Then.SR1>,
  Fits<typeof Now.LBFGS, typeof Then.LBFGS>,
];
