export * from "@tensorflow/tfjs-core/dist/public/chained_ops/register_all_chained_ops.js";
import { OptimizeOptions, TerminationReason, Evaluations, IterationRecord } from "./optimizer.js";
export { ActiveBound, BFGS, CGSubspace, CauchyTRSolver, Curvature, CurvatureContext, Display, EigenTRSolver, ExactHessian, FullSpace, GaussNewton, Hessian, Iteration, LBFGS, Objective, OptimizeResult, Problem, QuadraticModel, SR1, Search, Subproblem, Subspace, TRSolver, TwoDimSubspace, isSuccessful, optimize } from "./optimizer.js";
import { Tensor, Variable } from "@tensorflow/tfjs-core";
declare class Plot {
    toSVG(): string;
    toHTML(): string;
    toString(): string;
}
type TypedArray = Float64Array | Float32Array | Int32Array | Uint32Array | Int16Array | Uint16Array | Int8Array | Uint8Array | Uint8ClampedArray;
type Nested<T> = T | readonly Nested<T>[];
interface Shaped {
    readonly values: TypedArray | readonly number[];
    readonly shape: readonly number[];
}
type Numbers = Nested<number | TypedArray | Tensor> | Shaped;
type Cells = Nested<number | string | boolean | null | undefined | TypedArray | Tensor> | Shaped;
type Entry$1 = Numbers | Param<Numbers>;
type Start<S> = Numbers | Param<unknown> | {
    readonly [K in keyof S]: Entry$1;
};
type Data = object;
type Params<S> = S extends Param<infer V> ? Params<V> : S extends Numbers ? Tensor : {
    readonly [K in keyof S]: Tensor;
};
type Columns<D> = D extends readonly (infer Row)[] ? Row : D;
type DataTensors<D> = {
    readonly [K in keyof Columns<D>]-?: Tensor;
};
type NewData<D> = {
    readonly [K in keyof Columns<D>]?: Cells;
} | readonly {
    readonly [K in keyof Columns<D>]?: unknown;
}[];
type ShapedLike<S, T> = S extends Param<infer V> ? ShapedLike<V, T> : S extends Tensor ? ShapedLike<ReturnType<S["arraySync"]>, T> : S extends TypedArray ? T[] : S extends Shaped ? T[] | T[][] | T[][][] : S extends readonly (infer Element)[] ? ShapedLike<Element, T>[] : S extends object ? {
    -readonly [K in keyof S]: ShapedLike<S[K], T>;
} : T;
type Values<S> = S extends Param<infer V> ? Values<V> : S extends TypedArray ? Float64Array : S extends Cells ? ShapedLike<S, number> : S extends readonly unknown[] ? ShapedLike<S, number> : {
    -readonly [K in keyof S]: Values<S[K]>;
};
type Predictions<Y> = Y extends string ? number[] : Y extends Cells ? Values<Y> : {
    -readonly [K in keyof Y]: Predictions<Y[K]>;
};
type Interval = [
    low: number,
    high: number
];
type Each<V, T> = V extends Numbers ? T : T | {
    readonly [K in keyof V]?: T;
};
interface ParamOptions<V = Numbers> {
    readonly lower?: Each<V, Numbers>;
    readonly upper?: Each<V, Numbers>;
    readonly fixed?: Each<V, Nested<boolean>>;
    readonly log?: boolean;
}
type Param<V> = import('trustfit').Param<V>;
declare function param<V extends number | object>(value: V, options?: ParamOptions<NoInfer<V>>): Param<V>;
type RuntimeName = "compiled" | "interpreted" | "tfjs";
type Loss = "linear" | "huber" | "softL1" | "cauchy" | "arctan";
type SolveOptions<X = Float64Array> = OptimizeOptions<X>;
interface RuntimeOptions {
    runtime?: RuntimeName;
}
interface DataOptions<D> {
    data?: D;
    missing?: "throw" | "omit";
}
interface SearchOptions<S> extends SolveOptions<Values<S>>, RuntimeOptions {
    starts?: number;
    seed?: number;
    progress?: boolean;
    workers?: number;
}
interface LeastSquaresOptions<S, D> extends SearchOptions<S>, DataOptions<D> {
}
interface MinimizeOptions<S, D> extends SearchOptions<S>, DataOptions<D> {
    stderr?: boolean;
}
interface DifferentiateOptions<D> extends RuntimeOptions, DataOptions<D> {
}
type Observed<Y> = Cells | readonly Cells[] | {
    readonly [K in keyof Y]: Cells;
};
interface FitSettings<S, D> extends SearchOptions<S>, DataOptions<D> {
    sigma?: Cells | readonly Cells[] | Readonly<Record<string, Cells>>;
    scaleErrors?: boolean;
    loss?: Loss;
    lossScale?: number;
}
interface FitOptions<S, D, Y> extends FitSettings<S, D> {
    y: Y;
}
interface FitManyOptions<S, D, Ys> extends FitSettings<S, D> {
    ys: Ys;
}
type ParameterStatus = "estimated" | "fixed" | "atBound" | "undetermined" | "unavailable";
interface IntervalOptions {
    level?: number;
    method?: "wald" | "profile";
}
declare abstract class Reportable {
    toString(): string;
    toHTML(): string;
    toJSON(): Record<string, unknown>;
}
interface BoundParameter {
    readonly name: string;
    readonly index: number;
    readonly side: "lower" | "upper";
}
interface Minimum<X> {
    readonly x: X;
    readonly fx: number;
    readonly count: number;
}
declare class Result<S = unknown> extends Reportable {
    readonly x: Values<S>;
    readonly fx: number;
    readonly success: boolean;
    readonly terminationReason: TerminationReason;
    readonly iterations: number;
    readonly evaluations: Evaluations;
    get message(): string;
    get gradient(): Values<S>;
    get activeBounds(): readonly BoundParameter[];
    get warnings(): readonly string[];
    get method(): {
        readonly subspace: string;
        readonly hessian: string;
        readonly runtime: RuntimeName;
    };
    get history(): readonly IterationRecord[];
    get omitted(): number;
    get minima(): readonly Minimum<Values<S>>[];
}
declare class LeastSquaresResult<S = unknown> extends Result<S> {
    get rss(): number;
    get residuals(): Float64Array;
}
interface Derived<V = number> {
    readonly value: V;
    readonly stderr: V;
}
declare class EstimateResult<S = unknown> extends Result<S> {
    get stderr(): Values<S>;
    get status(): ShapedLike<S, ParameterStatus>;
    get parameterNames(): string[];
    get covariance(): number[][];
    get correlation(): number[][];
    get warnings(): readonly string[];
    confidenceIntervals(options?: IntervalOptions): Promise<ShapedLike<S, Interval>>;
    derive<V extends Nested<number> = number>(fn: (params: Params<S>) => Tensor): Promise<Derived<V>>;
}
interface BandOptions {
    level?: number;
    sigma?: FitSettings<never, never>["sigma"];
}
interface Bands<P> {
    readonly value: P;
    readonly stderr: P;
    readonly confidence: {
        readonly low: P;
        readonly high: P;
    };
    readonly prediction: {
        readonly low: P;
        readonly high: P;
    };
}
declare class FitResult<S = unknown, D = unknown, Y = number[]> extends EstimateResult<S> {
    get residuals(): Predictions<Y>;
    get rss(): number;
    get points(): number;
    get omitted(): number;
    get dof(): number;
    get chiSquare(): number;
    get reducedChiSquare(): number;
    get rSquared(): number;
    get aic(): number;
    get bic(): number;
    predict(data?: NewData<D>): Promise<Predictions<Y>>;
    bands(data?: NewData<D>, options?: BandOptions): Promise<Bands<Predictions<Y>>>;
}
interface PlotOptions {
    title?: string;
    xLabel?: string;
    yLabel?: string;
}
interface ProfilePlotOptions extends PlotOptions {
    level?: number;
}
interface FitPlotOptions<D = Record<string, unknown>> extends PlotOptions {
    x?: keyof DataTensors<D> & string;
    xScale?: "linear" | "log";
    output?: string | number;
    level?: number;
}
type ParameterName<S> = S extends Param<infer V> ? ParameterName<V> : S extends Numbers ? "x" | `x[${string}` : unknown extends S ? string : (keyof S & string) | `${keyof S & string}[${string}`;
declare function plotFit<S, D, Y>(result: FitResult<S, D, Y>, options?: FitPlotOptions<D>): Promise<Plot>;
declare function plotConvergence(result: {
    readonly history: readonly IterationRecord[];
}, options?: PlotOptions): Promise<Plot>;
declare function plotProfile<S>(result: EstimateResult<S>, name: ParameterName<NoInfer<S>>, options?: ProfilePlotOptions): Promise<Plot>;
declare function plotMinima(result: {
    readonly minima: readonly Minimum<unknown>[];
}, options?: PlotOptions): Promise<Plot>;
type Statistic = "stderr" | "status" | "parameterNames" | "covariance" | "correlation" | "rss" | "points" | "dof" | "chiSquare" | "reducedChiSquare" | "rSquared" | "aic" | "bic";
interface SavedResult<S = Record<string, number>> extends Omit<Result<S>, keyof Reportable>, Partial<Pick<FitResult<S>, Statistic>> {
    readonly start: S;
    toJSON(): Record<string, unknown>;
}
declare function readResult<S = Record<string, number>>(source: string | Uint8Array | ArrayBuffer | object): SavedResult<S>;
interface Differentiated {
    readonly x0: Float64Array;
    readonly warnings: readonly string[];
    value(x: ArrayLike<number>): number;
    gradient(x: ArrayLike<number>, out?: Float64Array): Float64Array;
    hvp(x: ArrayLike<number>, v: ArrayLike<number>, out?: Float64Array): Float64Array;
    hessian(x: ArrayLike<number>, out?: Float64Array): Float64Array;
}
declare function differentiate<S extends Start<S>, D extends Data = Record<never, never>>(fn: (params: Params<S>, data: DataTensors<D>) => Tensor, start: S, options?: DifferentiateOptions<D>): Promise<Differentiated>;
type ModelFunction<S, D> = (params: Params<S>, data: DataTensors<D>) => Tensor | readonly Tensor[] | Readonly<Record<string, Tensor>>;
declare function fit<S extends Start<S>, Y extends Observed<Y>, D extends Data = Record<never, never>>(fn: ModelFunction<S, D>, start: S, options: FitOptions<S, D, Y>): Promise<FitResult<S, D, Y>>;
type SeriesOf<Ys> = Ys extends readonly (infer Y)[] ? Y : number[];
declare function fitMany<S extends Start<S>, Ys extends object, D extends Data = Record<never, never>>(fn: ModelFunction<S, D>, start: S, options: FitManyOptions<S, D, Ys>): Promise<FitResult<S, D, SeriesOf<Ys>>[]>;
declare function leastSquares<S extends Start<S>, D extends Data = Record<never, never>>(fn: (params: Params<S>, data: DataTensors<D>) => Tensor | readonly Tensor[], start: S, options?: LeastSquaresOptions<S, D>): Promise<LeastSquaresResult<S>>;
declare function minimize<S extends Start<S>, D extends Data = Record<never, never>, E extends boolean = false>(fn: (params: Params<S>, data: DataTensors<D>) => Tensor, start: S, options?: MinimizeOptions<S, D> & {
    stderr?: E;
}): Promise<[
    E
] extends [
    true
] ? EstimateResult<S> : Result<S>>;
type VariableLike = Variable | {
    read(): Tensor;
};
type Wrapped<T> = T | Param<T>;
type Entry = Wrapped<VariableLike>;
type Variables = Entry | Wrapped<readonly Entry[]> | Wrapped<Readonly<Record<string, Entry>>>;
type AsStart<V> = V extends Param<infer Inner> ? AsStart<Inner> : V extends Tensor ? V : V extends {
    read(): Tensor;
} ? Tensor : {
    [K in keyof V]: AsStart<V[K]>;
};
declare function minimizeVariables<V extends Variables>(fn: () => Tensor, variables: V, options?: SearchOptions<AsStart<V>>): Promise<Result<AsStart<V>>>;
export { type BandOptions, type Bands, type BoundParameter, type DataTensors, type Derived, type DifferentiateOptions, type Differentiated, EstimateResult, Evaluations, type FitManyOptions, type FitOptions, type FitPlotOptions, FitResult, type Interval, type IntervalOptions, IterationRecord, type LeastSquaresOptions, LeastSquaresResult, type Loss, type MinimizeOptions, type Minimum, type ModelFunction, OptimizeOptions, Param, type ParamOptions, type ParameterStatus, type Params, Plot, type PlotOptions, type ProfilePlotOptions, Result, type RuntimeName, type SavedResult, type SearchOptions, TerminationReason, type Values, type Variables, differentiate, fit, fitMany, leastSquares, minimize, minimizeVariables, param, plotConvergence, plotFit, plotMinima, plotProfile, readResult };
