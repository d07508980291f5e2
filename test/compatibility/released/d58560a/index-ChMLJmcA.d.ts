interface Objective {
    value(x: Float64Array): number;
    gradient(x: Float64Array, out: Float64Array): void;
    hvp?(x: Float64Array, v: Float64Array, out: Float64Array): void;
    hessian?(x: Float64Array, out: Float64Array): void;
    gaussNewtonFactor?(x: Float64Array, factor: Float64Array, projected: Float64Array): void;
    gaussNewtonProduct?(x: Float64Array, v: Float64Array, out: Float64Array): void;
    readonly epsilon?: number;
    firstNonFiniteOp?(x: Float64Array): string | undefined;
    readonly capabilities?: Capabilities;
}
interface Capabilities {
    readonly hvp?: boolean;
    readonly hessian?: boolean;
    readonly gaussNewtonFactor?: boolean;
    readonly gaussNewtonProduct?: boolean;
    readonly firstNonFiniteOp?: boolean;
}
declare const TERMINATION_REASONS: readonly [
    "gtol",
    "ftol",
    "xtol",
    "maxiter",
    "stagnation",
    "tr_radius_too_small",
    "numerical_error",
    "maxtime",
    "aborted"
];
type TerminationReason = (typeof TERMINATION_REASONS)[number];
declare const CONSTRAINED_REASONS: readonly [
    "gtol",
    "ftol",
    "xtol",
    "maxiter",
    "stagnation",
    "tr_radius_too_small",
    "numerical_error",
    "maxtime",
    "aborted",
    "infeasible"
];
type ConstrainedReason = (typeof CONSTRAINED_REASONS)[number];
type Warn = (warning: string) => void;
interface IterationRecord {
    readonly iteration: number;
    readonly fx: number;
    readonly gradientNorm: number;
    readonly stepNorm: number;
    readonly radius: number;
    readonly ratio: number;
    readonly accepted: boolean;
}
interface Iteration<X = Float64Array> extends IterationRecord {
    readonly x: X;
}
interface Evaluations {
    value: number;
    gradient: number;
    hessian: number;
    hvp: number;
}
interface ActiveBound {
    readonly index: number;
    readonly side: "lower" | "upper";
}
interface OptimizeResult {
    readonly x: Float64Array;
    readonly fx: number;
    readonly gradient: Float64Array;
    readonly success: boolean;
    readonly terminationReason: TerminationReason;
    readonly message: string;
    readonly iterations: number;
    readonly evaluations: Evaluations;
    readonly activeBounds: readonly ActiveBound[];
    readonly warnings: readonly string[];
    readonly method: {
        readonly subspace: string;
        readonly hessian: string;
    };
    readonly history: readonly IterationRecord[];
}
declare function isSuccessful(result: {
    readonly success: boolean;
}): boolean;
interface Root {
    readonly factor: Float64Array;
    readonly projected: Float64Array;
}
interface Hessian {
    readonly name: string;
    readonly isExact?: boolean;
    createCurvature(context: CurvatureContext): Curvature;
}
interface CurvatureContext {
    readonly objective: Objective;
    readonly size: number;
    readonly dense: boolean;
    guessDiagonal(): Float64Array;
    readonly warn: Warn;
}
interface Curvature {
    moveTo(x: Float64Array, gradient: Float64Array): void;
    times(v: Float64Array, out: Float64Array): void;
    matrix?(): Float64Array;
    diagonal?(out: Float64Array): void;
    root?(): Root;
    gradient?(x: Float64Array, out: Float64Array): void;
}
interface TRSolver {
    solve(g: Float64Array, H: Float64Array, radius: number, step: Float64Array): number;
    createSubproblem?(size: number, warn: Warn): Subproblem;
}
interface Subproblem {
    load(g: Float64Array, H: Float64Array): void;
    solve(radius: number, step: Float64Array): number;
}
interface Subspace {
    readonly name: string;
    readonly dense: boolean;
    createSearch(model: QuadraticModel, solver: TRSolver | undefined, warn: Warn): Search;
}
interface Search {
    prepare(): void;
    solve(radius: number, step: Float64Array): number;
}
interface QuadraticModel {
    readonly size: number;
    readonly gradient: Float64Array;
    readonly diagonal: Float64Array;
    readonly forcing: number;
    readonly epsilon: number;
    times(v: Float64Array, out: Float64Array): number;
    matrix(): Float64Array;
    root(): Root | undefined;
    isInterrupted(): boolean;
}
type Display = "silent" | "final" | "iteration";
interface OptimizeOptions<X = Float64Array> {
    subspace?: Subspace;
    solver?: TRSolver;
    hessian?: Hessian;
    gtolAbs?: number;
    gtolRel?: number;
    ftolAbs?: number;
    ftolRel?: number;
    xtol?: number;
    maxIterations?: number;
    maxTimeMs?: number;
    maxRejections?: number;
    initialRadius?: number;
    maxRadius?: number;
    mu?: number;
    eta?: number;
    gamma1?: number;
    gamma2?: number;
    onIteration?: (iteration: Iteration<X>) => unknown;
    signal?: AbortSignal;
    display?: Display;
}
interface Problem {
    readonly objective: Objective;
    readonly x0: ArrayLike<number>;
    readonly lower?: ArrayLike<number> | number;
    readonly upper?: ArrayLike<number> | number;
}
declare function optimize(problem: Problem, options?: OptimizeOptions): OptimizeResult;
declare class CGSubspace implements Subspace {
    readonly name = "CGSubspace";
    readonly dense = false;
    createSearch(model: QuadraticModel, solver: TRSolver | undefined): Search;
}
declare class FullSpace implements Subspace {
    readonly name = "FullSpace";
    readonly dense = true;
    createSearch(model: QuadraticModel, solver: TRSolver | undefined, warn: Warn): Search;
}
declare class TwoDimSubspace implements Subspace {
    readonly name = "TwoDimSubspace";
    readonly dense = true;
    createSearch(model: QuadraticModel, solver: TRSolver | undefined, warn: Warn): Search;
}
declare class CauchyTRSolver implements TRSolver {
    solve(g: Float64Array, H: Float64Array, radius: number, step: Float64Array): number;
}
declare class EigenTRSolver implements TRSolver {
    readonly regularization: number;
    constructor(settings?: {
        regularization?: number;
    });
    solve(g: Float64Array, H: Float64Array, radius: number, step: Float64Array): number;
    createSubproblem(size: number, warn: Warn): Subproblem;
}
declare class BFGS implements Hessian {
    readonly name = "BFGS";
    createCurvature(context: CurvatureContext): Curvature;
}
declare class ExactHessian implements Hessian {
    readonly name = "ExactHessian";
    readonly isExact = true;
    createCurvature({ objective, size, dense }: CurvatureContext): Curvature;
}
declare class GaussNewton implements Hessian {
    readonly name = "GaussNewton";
    createCurvature({ objective, size, dense }: CurvatureContext): Curvature;
}
declare class LBFGS implements Hessian {
    readonly name = "LBFGS";
    readonly memory: number;
    constructor(settings?: {
        memory?: number;
    });
    createCurvature(context: CurvatureContext): Curvature;
}
declare class SR1 implements Hessian {
    readonly name = "SR1";
    createCurvature(context: CurvatureContext): Curvature;
}
export { type ActiveBound as A, BFGS as B, type ConstrainedReason as C, type Display as D, type Evaluations as E, FullSpace as F, GaussNewton as G, type Hessian as H, type IterationRecord as I, LBFGS as L, type OptimizeOptions as O, type Problem as P, type QuadraticModel as Q, SR1 as S, type TerminationReason as T, CGSubspace as a, type Capabilities as b, CauchyTRSolver as c, type Curvature as d, type CurvatureContext as e, EigenTRSolver as f, ExactHessian as g, type Iteration as h, type Objective as i, type OptimizeResult as j, type Search as k, type Subproblem as l, type Subspace as m, type TRSolver as n, TwoDimSubspace as o, isSuccessful as p, optimize as q };
