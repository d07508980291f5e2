export * from "@tensorflow/tfjs-core/dist/public/chained_ops/register_all_chained_ops.js";
import { O as OptimizeOptions, C as ConstrainedReason, T as TerminationReason, E as Evaluations, I as IterationRecord } from "./index-ChMLJmcA.js";
export { A as ActiveBound, B as BFGS, a as CGSubspace, b as Capabilities, c as CauchyTRSolver, d as Curvature, e as CurvatureContext, D as Display, f as EigenTRSolver, g as ExactHessian, F as FullSpace, G as GaussNewton, H as Hessian, h as Iteration, L as LBFGS, i as Objective, j as OptimizeResult, P as Problem, Q as QuadraticModel, S as SR1, k as Search, l as Subproblem, m as Subspace, n as TRSolver, o as TwoDimSubspace, p as isSuccessful, q as optimize } from "./index-ChMLJmcA.js";
import * as tf from "@tensorflow/tfjs-core";
import { Tensor, TensorLike, Variable } from "@tensorflow/tfjs-core";
type FormulaFunction = (...records: readonly (object | undefined)[]) => tf.Tensor;
declare function formula(text: string): FormulaFunction;
declare const ODE_METHODS: readonly [
    "auto",
    "nonstiff",
    "stiff"
];
declare const RUNTIME_NAMES: readonly [
    "compiled",
    "interpreted",
    "tfjs"
];
type RuntimeName = (typeof RUNTIME_NAMES)[number];
type TensorArgument = Tensor | TensorLike;
interface TriangularOptions {
    readonly lower?: boolean;
    readonly transpose?: boolean;
}
declare const linalg: {
    cholesky: (a: TensorArgument) => Tensor;
    solve: (a: TensorArgument, b: TensorArgument) => Tensor;
    triangularSolve(t: TensorArgument, b: TensorArgument, options?: TriangularOptions): Tensor;
    logDet: (a: TensorArgument) => Tensor;
};
declare const special: {
    lgamma: (x: TensorArgument) => Tensor;
    digamma: (x: TensorArgument) => Tensor;
    erfc: (x: TensorArgument) => Tensor;
    erfcx: (x: TensorArgument) => Tensor;
    logNormalCdf: (x: TensorArgument) => Tensor;
    voigt: (x: TensorArgument, sigma: TensorArgument, gamma: TensorArgument) => Tensor;
};
type Tree = tf.Tensor | number | Float64Array | tf.TypedArray | readonly Tree[] | {
    readonly [name: string]: Tree;
};
type TensorTree<T> = T extends tf.Tensor | number | ArrayBufferView ? tf.Tensor : T extends object ? {
    -readonly [Key in keyof T]: TensorTree<T[Key]>;
} : T;
type Times = tf.Tensor | number | ArrayLike<number>;
interface OdeOptions<State = tf.Tensor> {
    readonly t0: tf.Tensor | number;
    readonly times: Times;
    readonly method?: (typeof ODE_METHODS)[number];
    readonly rtol?: number;
    readonly atol?: Tree;
    readonly maxSteps?: number;
    readonly jumps?: {
        readonly times: Times;
        readonly apply: (y: State, index: tf.Tensor) => Tree;
    };
}
declare function odeint<const State extends Tree>(dydt: (y: TensorTree<State>, t: tf.Tensor) => Tree, y0: State, options: OdeOptions<TensorTree<State>>): TensorTree<State>;
interface RootOptions {
    readonly elementwise?: boolean;
}
declare function root<const Guess extends Tree>(residuals: (z: TensorTree<Guess>) => Tree, guess: Guess, options?: RootOptions): TensorTree<Guess>;
type ScanRow<T> = T extends tf.Tensor | number | ArrayBufferView | readonly number[] ? tf.Tensor : {
    -readonly [Key in keyof T]: ScanRow<T[Key]>;
};
declare function scan<const Carry extends Tree, const Xs extends Tree, const Output extends Tree | null | undefined = undefined>(body: (carry: TensorTree<Carry>, x: ScanRow<Xs>) => readonly [
    next: Tree,
    output?: Output
], init: Carry, xs: Xs): [
    last: TensorTree<Carry>,
    outputs: TensorTree<Output>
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
type TypedArray = Float64Array | Float32Array | Int32Array | Uint32Array | Int16Array | Uint16Array | Int8Array | Uint8Array | Uint8ClampedArray;
type Nested<T> = T | readonly Nested<T>[];
interface Shaped {
    readonly values: TypedArray | readonly number[];
    readonly shape: readonly number[];
}
type Numbers = Nested<number | TypedArray | Tensor> | Shaped;
interface ArrowVector extends Iterable<unknown> {
    readonly type: unknown;
    readonly nullCount: number;
    toArray(): unknown;
}
interface ArrowTable {
    readonly schema: {
        readonly fields: readonly {
            readonly name: string;
        }[];
    };
    getChild(name: never): unknown;
}
interface ArqueroTable {
    columnNames(): string[];
    column(name: string): unknown;
    array(name: string): ArrayLike<unknown>;
}
type TableCell = number | bigint | string | boolean | null | undefined;
type Cells = Nested<TableCell | TypedArray | BigInt64Array | BigUint64Array | Tensor | ArrowVector> | Shaped;
type Entry = Numbers | Param<Numbers>;
type Start<S> = Numbers | Param<unknown> | {
    readonly [K in keyof S]: Entry;
};
type Data = object;
type Params<S> = S extends Param<infer V> ? Params<V> : S extends Numbers ? Tensor : {
    readonly [K in keyof S]: Tensor;
};
type Columns<D> = D extends readonly (infer Row)[] ? Row : D extends ArrowTable | ArqueroTable ? D extends {
    readonly schema: {
        readonly fields: unknown;
    };
    readonly TType: {
        dataTypes: infer T;
    };
} ? T : Record<string, unknown> : D;
type KeysOf<T> = T extends unknown ? ([
    keyof T
] extends [
    never
] ? string : keyof T) : never;
type ColumnName<D> = keyof D | keyof Columns<D> | (D extends readonly unknown[] | ArrowTable | ArqueroTable ? KeysOf<Columns<D>> : KeysOf<D>);
type ValuesOrColumn<Y, D> = Exclude<Cells, string> | ColumnName<D> | (string extends Y ? string : never);
type KnownColumns<Y, D> = ValuesOrColumn<Y, D> | (object & {
    readonly [K in keyof Y]: ValuesOrColumn<Y[K], D>;
});
type DataTensors<D> = {
    readonly [K in keyof Columns<D>]-?: Tensor;
};
type NewData<D> = {
    readonly [K in keyof Columns<D>]?: Cells | Nested<Date | string | null | undefined>;
} | ArrowTable | ArqueroTable | readonly {
    readonly [K in keyof Columns<D>]?: unknown;
}[];
type ShapedLike<S, T> = S extends Param<infer V> ? ShapedLike<V, T> : S extends Tensor ? ShapedLike<ReturnType<S["arraySync"]>, T> : S extends TypedArray | BigInt64Array | BigUint64Array | ArrowVector ? T[] : S extends Shaped ? T[] | T[][] | T[][][] : S extends readonly (infer Element)[] ? ShapedLike<Element, T>[] : S extends object ? {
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
declare const PARAMETER_STATUSES: readonly [
    "estimated",
    "fixed",
    "atBound",
    "undetermined",
    "unavailable"
];
type ParameterStatus = (typeof PARAMETER_STATUSES)[number];
declare const LOSS_NAMES: readonly [
    "linear",
    "huber",
    "softL1",
    "cauchy",
    "arctan",
    "absolute",
    "quantile"
];
type Loss = (typeof LOSS_NAMES)[number];
declare const COUNT_NOISES: readonly [
    "poisson",
    "binomial"
];
type CountNoise = (typeof COUNT_NOISES)[number];
declare const MILLISECONDS: {
    millisecond: number;
    second: number;
    minute: number;
    hour: number;
    day: number;
    week: number;
    year: number;
};
type TimeUnit = keyof typeof MILLISECONDS;
interface DateOptions {
    unit?: TimeUnit;
    origin?: Date | string;
}
interface RuntimeOptions {
    runtime?: RuntimeName;
    gradients?: "graph" | "tfjs";
}
interface DataOptions<D> {
    data?: D;
    missing?: "throw" | "omit";
}
interface SearchOptions<S> extends OptimizeOptions<Values<S>>, RuntimeOptions {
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
    noise?: "normal" | CountNoise;
    trials?: Cells | readonly Cells[] | Readonly<Record<string, Cells>>;
    scaleErrors?: boolean;
    loss?: Loss;
    lossScale?: number;
    quantile?: number;
}
interface FitOptions<S, D, Y> extends FitSettings<S, D> {
    y: Y & NoInfer<KnownColumns<Y, D>>;
}
interface FitManyOptions<S, D, Ys> extends FitSettings<S, D> {
    ys: Ys;
}
interface PlotOptions {
    title?: string;
    xLabel?: string;
    yLabel?: string;
    width?: number;
    height?: number;
}
interface ProfilePlotOptions extends PlotOptions {
    level?: number;
}
interface FitPlotOptions<D = Record<string, unknown>, S = never> extends PlotOptions {
    x?: keyof DataTensors<D> & string;
    xScale?: "linear" | "log";
    yScale?: "linear" | "log";
    components?: Readonly<Record<string, (params: Params<S>, data: DataTensors<D>) => Tensor | readonly Tensor[]>>;
    output?: string | number;
    level?: number;
}
interface Differentiated {
    readonly x0: Float64Array;
    readonly warnings: readonly string[];
    value(x: ArrayLike<number>): number;
    gradient(x: ArrayLike<number>, out?: Float64Array): Float64Array;
    hvp(x: ArrayLike<number>, v: ArrayLike<number>, out?: Float64Array): Float64Array;
    hessian(x: ArrayLike<number>, out?: Float64Array): Float64Array;
}
declare function differentiate<S extends Start<S>, D extends Data = Record<never, never>>(fn: (params: Params<S>, data: DataTensors<D>) => Tensor, start: S, options?: DifferentiateOptions<D>): Promise<Differentiated>;
interface ConstraintValues {
    readonly zero?: Tensor | readonly Tensor[];
    readonly nonNegative?: Tensor | readonly Tensor[];
}
type ConstraintFunction<S, D = Record<never, never>> = (params: Params<S>, data: DataTensors<D>) => ConstraintValues;
interface ConstraintOptions<F, C = unknown> {
    constraints?: F & C;
}
type ReasonUnder<C> = [
    C
] extends [
    (...args: never[]) => unknown
] ? ConstrainedReason : TerminationReason;
interface BandOptions {
    level?: number;
    sigma?: FitSettings<never, never>["sigma"];
    trials?: FitSettings<never, never>["trials"];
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
interface IntervalOptions {
    level?: number;
    method?: "wald" | "profile";
}
declare const INSPECT: unique symbol;
declare const JUPYTER_DISPLAY: unique symbol;
type MediaBundle = Record<string, string>;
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
declare class Result<S = unknown, R = TerminationReason> {
    readonly x: Values<S>;
    readonly fx: number;
    readonly success: boolean;
    readonly terminationReason: R;
    readonly iterations: number;
    readonly evaluations: Evaluations;
    get message(): string;
    get gradient(): Values<S>;
    get activeBounds(): readonly BoundParameter[];
    get multipliers(): {
        readonly zero: number[];
        readonly nonNegative: number[];
    };
    get constraintViolation(): number;
    get warnings(): readonly string[];
    get method(): {
        readonly subspace: string;
        readonly hessian: string;
        readonly runtime: RuntimeName;
        readonly gradients: "graph" | "tfjs";
    };
    get history(): readonly IterationRecord[];
    get omitted(): number;
    get minima(): readonly Minimum<Values<S>>[];
    toString(): string;
    toHTML(): string;
    toJSON(): Record<string, unknown>;
}
interface Derived<V = number> {
    readonly value: V;
    readonly stderr: V;
}
declare class EstimateResult<S = unknown, R = TerminationReason> extends Result<S, R> {
    get stderr(): Values<S>;
    get status(): ShapedLike<S, ParameterStatus>;
    get parameterNames(): string[];
    get covariance(): number[][];
    get correlation(): number[][];
    get warnings(): readonly string[];
    confidenceIntervals(options?: IntervalOptions): Promise<ShapedLike<S, Interval>>;
    derive<V extends Nested<number> = number>(fn: (params: Params<S>) => Tensor): Promise<Derived<V>>;
}
declare class FitResult<S = unknown, D = unknown, Y = number[], R = TerminationReason> extends EstimateResult<S, R> {
    get residuals(): Predictions<Y>;
    get rss(): number;
    get points(): number;
    get omitted(): number;
    get dof(): number;
    get chiSquare(): number;
    get deviance(): number;
    get reducedChiSquare(): number;
    get rSquared(): number;
    get aic(): number;
    get bic(): number;
    predict(data?: NewData<D>): Promise<Predictions<Y>>;
    bands(data?: NewData<D>, options?: BandOptions): Promise<Bands<Predictions<Y>>>;
}
type ModelFunction<S, D> = (params: Params<S>, data: DataTensors<D>) => Tensor | readonly Tensor[] | Readonly<Record<string, Tensor>>;
declare function fit<S extends Start<S>, Y extends Observed<Y>, D extends Data = Record<never, never>, C = unknown>(fn: ModelFunction<S, D>, start: S, options: FitOptions<S, D, Y> & ConstraintOptions<ConstraintFunction<S, D>, C>): Promise<FitResult<S, D, Y, ReasonUnder<C>>>;
type SeriesOf<Ys> = Ys extends readonly (infer Y)[] ? Y : number[];
declare function fitMany<S extends Start<S>, Ys extends object, D extends Data = Record<never, never>, C = unknown>(fn: ModelFunction<S, D>, start: S, options: FitManyOptions<S, D, Ys> & ConstraintOptions<ConstraintFunction<S, D>, C>): Promise<FitResult<S, D, SeriesOf<Ys>, ReasonUnder<C>>[]>;
declare class LeastSquaresResult<S = unknown, R = TerminationReason> extends Result<S, R> {
    get rss(): number;
    get residuals(): Float64Array;
}
declare function leastSquares<S extends Start<S>, D extends Data = Record<never, never>, C = unknown>(fn: (params: Params<S>, data: DataTensors<D>) => Tensor | readonly Tensor[], start: S, options?: LeastSquaresOptions<S, D> & ConstraintOptions<ConstraintFunction<S, D>, C>): Promise<LeastSquaresResult<S, ReasonUnder<C>>>;
declare function minimize<S extends Start<S>, D extends Data = Record<never, never>, E extends boolean = false, C = unknown>(fn: (params: Params<S>, data: DataTensors<D>) => Tensor, start: S, options?: MinimizeOptions<S, D> & {
    stderr?: E;
} & ConstraintOptions<ConstraintFunction<S, D>, C>): Promise<[
    E
] extends [
    true
] ? EstimateResult<S, ReasonUnder<C>> : Result<S, ReasonUnder<C>>>;
type VariableLike = Variable | {
    read(): Tensor;
};
type Wrapped<T> = T | Param<T>;
type VariableEntry = Wrapped<VariableLike>;
type Variables = VariableEntry | Wrapped<readonly VariableEntry[]> | Wrapped<Readonly<Record<string, VariableEntry>>>;
type AsStart<V> = V extends Param<infer Inner> ? AsStart<Inner> : V extends Tensor ? V : V extends {
    read(): Tensor;
} ? Tensor : {
    [K in keyof V]: AsStart<V[K]>;
};
declare function minimizeVariables<V extends Variables, C = unknown>(fn: () => Tensor, variables: V, options?: SearchOptions<AsStart<V>> & ConstraintOptions<() => ConstraintValues, C>): Promise<Result<AsStart<V>, ReasonUnder<C>>>;
declare class Plot {
    toSVG(): string;
    toHTML(): string;
    toString(): string;
}
type ParameterName<S> = S extends Param<infer V> ? ParameterName<V> : S extends Numbers ? "x" | `x[${string}` : unknown extends S ? string : (keyof S & string) | `${keyof S & string}[${string}`;
declare function plotFit<S, D, Y>(result: FitResult<S, D, Y, ConstrainedReason>, options?: FitPlotOptions<D, NoInfer<S>>): Promise<Plot>;
declare function plotConvergence(result: {
    readonly history: readonly IterationRecord[];
}, options?: PlotOptions): Promise<Plot>;
declare function plotProfile<S>(result: EstimateResult<S, ConstrainedReason>, name: ParameterName<NoInfer<S>>, options?: ProfilePlotOptions): Promise<Plot>;
declare function plotMinima(result: {
    readonly minima: readonly Minimum<unknown>[];
}, options?: PlotOptions): Promise<Plot>;
declare const COMMON: readonly [
    "x",
    "fx",
    "success",
    "terminationReason",
    "message",
    "warnings",
    "iterations",
    "evaluations",
    "method",
    "gradient",
    "activeBounds",
    "omitted",
    "minima",
    "history"
];
declare const CONSTRAINTS: readonly [
    "multipliers",
    "constraintViolation"
];
declare const ERRORS: readonly [
    "stderr",
    "status"
];
declare const MATRICES: readonly [
    "parameterNames",
    "covariance",
    "correlation"
];
declare const STATISTICS: readonly [
    "rss",
    "points",
    "dof",
    "chiSquare",
    "deviance",
    "reducedChiSquare",
    "rSquared",
    "aic",
    "bic"
];
type SavedField = (typeof CONSTRAINTS | typeof ERRORS | typeof MATRICES | typeof STATISTICS)[number];
interface SavedResult<S = Record<string, number>, R = TerminationReason> extends Pick<Result<S, R>, (typeof COMMON)[number]>, Partial<Pick<FitResult<S>, SavedField>> {
    readonly start: S;
    toJSON(): Record<string, unknown>;
    toString(): string;
    toHTML(): string;
}
declare function readResult<S = Record<string, number>, R = TerminationReason>(source: string | Uint8Array | ArrayBuffer | object): SavedResult<S, R>;
interface Dates extends Float64Array {
    readonly unit: TimeUnit;
    readonly origin: Date;
}
declare function dates(values: Iterable<unknown>, options?: DateOptions): Dates;
interface Labels<Level = string> extends Float64Array {
    readonly levels: readonly Level[];
}
declare function labels<Level>(values: Iterable<Level>): Labels<NonNullable<Level>>;
export { type BandOptions, type Bands, type BoundParameter, ConstrainedReason, type ConstraintFunction, type ConstraintValues, type CountNoise, type DataTensors, type DateOptions, type Dates, type Derived, type DifferentiateOptions, type Differentiated, EstimateResult, Evaluations, type FitManyOptions, type FitOptions, type FitPlotOptions, FitResult, type FormulaFunction, type Interval, type IntervalOptions, IterationRecord, type Labels, type LeastSquaresOptions, LeastSquaresResult, type Loss, type MinimizeOptions, type Minimum, type ModelFunction, type OdeOptions, OptimizeOptions, Param, type ParamOptions, type ParameterStatus, type Params, Plot, type PlotOptions, type ProfilePlotOptions, Result, type RootOptions, type RuntimeName, type SavedResult, type ScanRow, type SearchOptions, type TensorArgument, type TensorTree, TerminationReason, type Tree, type TriangularOptions, type Values, type Variables, dates, differentiate, fit, fitMany, formula, labels, leastSquares, linalg, minimize, minimizeVariables, odeint, param, plotConvergence, plotFit, plotMinima, plotProfile, readResult, root, scan, special };
