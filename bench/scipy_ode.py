"""The peers of the ODE benchmark: python3 scipy_ode.py PEER < PROBLEM prints one JSON result.

Each peer runs with the loosest tolerance and the quickest optimiser that reach the published minimum.
SymPy stands in for derivatives written by hand, so its work is not timed.
"""

import json
import math
import statistics
import sys
import time
import warnings

import numpy as np
import sympy
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import least_squares, minimize

REACHED = 1e-6
TOLERANCES = [1e-4, 1e-5, 1e-6, 1e-8, 1e-10]
LIMIT_SECONDS = 60
# Keeps log(2 pi sigma^2) positive down to the bound on sigma, so that its root can be a residual.
LOG_OFFSET = 25

problem = json.load(sys.stdin)
parameters = problem["parameters"].values()
is_log = np.array([p["log"] for p in parameters])
start, lower, upper = (
    np.array([math.log(p[key]) if p["log"] else p[key] for p in parameters], float) for key in ("start", "lower", "upper")
)
constant_names = sorted({*problem["constants"], *problem["experiments"][0]["constants"]})
names = [*problem["states"], *problem["parameters"], *constant_names, "t"]
symbols = {name: sympy.Symbol(f"v{k}") for k, name in enumerate(names)}
Y, P, C = ([symbols[name] for name in group] for group in (problem["states"], problem["parameters"], constant_names))
T = symbols["t"]
n = len(Y)


def parse(text):
    return sympy.parse_expr(text.replace("^", "**"), {**symbols})


def generate(arguments, outputs, modules="math"):
    return sympy.lambdify(arguments, outputs, modules, cse=True)


def gradient(expression, variables):
    return [expression.diff(v) for v in variables]


def hoist(expression, rates):
    """Replaces each factor that is the same at all times by a symbol, and notes it in `rates`."""
    if not expression.has(*Y, T):
        return expression if expression.is_number else rates.setdefault(expression, sympy.Dummy())
    if expression.is_Mul:
        fixed, rest = expression.as_independent(*Y, T)
        return hoist(fixed, rates) * sympy.Mul(*(hoist(part, rates) for part in sympy.Mul.make_args(rest)))
    return expression.func(*(hoist(part, rates) for part in expression.args)) if expression.args else expression


class Series:
    def __init__(self, series, times):
        value = parse(series["formula"])
        self.rows, self.y = np.searchsorted(times, series["t"]), np.array(series["y"])
        self.t = times[self.rows]
        self.read = [k for k, v in enumerate(Y + P) if value.has(v)]
        self.value = generate([Y, P, C, T], value, "numpy")
        self.slopes = generate([Y, P, C, T], gradient(value, [(Y + P)[k] for k in self.read]), "numpy")
        sigma = series.get("sigma", 1)
        self.sigma_at = list(problem["parameters"]).index(sigma) if isinstance(sigma, str) else None
        self.sigma = None if isinstance(sigma, str) else np.array(sigma) * np.ones(self.y.size)


class Experiment:
    def __init__(self, experiment):
        self.constants = [{**problem["constants"], **experiment["constants"]}[name] for name in constant_names]
        self.times = np.unique([experiment["t0"], *(t for series in experiment["series"] for t in series["t"])])
        self.series = [Series(series, self.times) for series in experiment["series"]]
        initial = [parse(text) for text in experiment["initial"]]
        self.moving = [k for k, p in enumerate(P) if any(e.has(p) for e in initial + rhs)]
        self.initial = generate([P, C], initial)
        self.initial_slopes = generate([P, C], [[e.diff(P[k]) for e in initial] for k in self.moving])


rhs = [parse(text) for text in problem["rhs"]]
experiments = [Experiment(experiment) for experiment in problem["experiments"]]


def plain():
    """As users write it: no derivatives."""
    slope = generate([T, Y, P, C], rhs)

    def simulate(experiment, p, rtol):
        times, args = experiment.times, (p.tolist(), experiment.constants)
        y0 = experiment.initial(*args)
        solution = solve_ivp(slope, times[[0, -1]], y0, "LSODA", times, args=args, rtol=rtol, atol=rtol / 100)
        return (solution.y.T if solution.success else np.full((times.size, n), np.nan)), None

    return lambda rtol: lambda experiment, p: simulate(experiment, p, rtol)


def lsoda():
    """Forward sensitivities, with the block-diagonal Jacobian as a band."""
    rates = {}
    system = sympy.Matrix([hoist(e, rates) for e in rhs])
    R = list(rates.values())
    whole = sympy.Matrix.hstack(system.jacobian(Y), system.jacobian(R), system)
    places = [k for k, entry in enumerate(whole.T) if entry != 0]
    entries = generate([T, Y, R], [whole.T[k] for k in places])
    places = np.array(places)
    rates_at = generate([P, C], [list(rates), [[e.diff(p) for e in rates] for p in P]])
    rows, columns = np.indices((n, n))

    def simulate(experiment, p, scale, rtol):
        args, moving = (p.tolist(), experiment.constants), experiment.moving
        values, slopes = rates_at(*args)
        # One product gives the slope and the sensitivities' slopes: [0 0 1; S dR/dp 0] [J Fr f]'.
        left = np.zeros((len(moving) + 1, n + len(R) + 1))
        left[0, -1] = 1
        left[1:, n:-1] = np.array(slopes, float)[moving] * scale[moving, None]
        right = np.zeros((n + len(R) + 1, n))
        flat, band = right.reshape(-1), np.zeros((2 * n - 1, n))

        def slope(z, t):
            flat[places] = entries(t, z[:n].tolist(), values)
            left[1:, :n] = z[n:].reshape(-1, n)
            return left.dot(right).ravel()

        def jacobian(z, t):
            flat[places] = entries(t, z[:n].tolist(), values)
            band[rows - columns + n - 1, columns] = right[:n].T
            return np.tile(band, len(left))

        first = np.array(experiment.initial_slopes(*args), float) * scale[moving, None]
        z0 = np.concatenate([experiment.initial(*args), first.ravel()])
        z = odeint(slope, z0, experiment.times, Dfun=jacobian, ml=n - 1, mu=n - 1, rtol=rtol, atol=rtol / 100, mxstep=10_000)
        return z[:, :n], z[:, n:].reshape(len(z), -1, n)

    return lambda rtol: lambda experiment, p: simulate(experiment, p, np.where(is_log, p, 1), rtol)


def cvodes():
    import casadi

    functions = {name: getattr(casadi, name) for name in ("exp", "log", "sqrt", "sin", "cos")}

    def build(rtol):
        scope = {name: casadi.SX.sym(name) for name in names}
        x = casadi.SX.sym("x", len(P))
        scope.update({name: casadi.exp(x[k]) if is_log[k] else x[k] for k, name in enumerate(problem["parameters"])})
        read = lambda texts, known: casadi.vertcat(*(eval(text.replace("^", "**"), {**functions, **known}) for text in texts))
        built = {}
        for experiment, given in zip(experiments, problem["experiments"]):
            known = {**scope, **dict(zip(constant_names, experiment.constants))}
            states = casadi.vertcat(*(scope[name] for name in problem["states"]))
            system = {"x": states, "p": x, "t": scope["t"], "ode": read(problem["rhs"], known)}
            options = {"reltol": rtol, "abstol": rtol / 100, "disable_internal_warnings": True}
            integrator = casadi.integrator("flow", "cvodes", system, experiment.times[0], list(experiment.times), options)
            point = casadi.MX.sym("x", len(P))
            initial = casadi.Function("initial", [x], [read(given["initial"], known)])
            path = casadi.vec(integrator(x0=initial(point), p=point)["xf"])
            forward = casadi.jtimes(path, point, np.eye(len(P))[:, experiment.moving])
            built[experiment] = casadi.Function("both", [point], [path, forward])

        def simulate(experiment, p):
            count = experiment.times.size
            try:
                path, slopes = built[experiment](np.where(is_log, np.log(np.abs(p)), p))
            except RuntimeError:
                return np.full((count, n), np.nan), np.zeros((count, len(experiment.moving), n))
            return path.full().reshape(count, n), slopes.full().reshape(count, n, -1).transpose(0, 2, 1)

        return simulate

    return build


def residuals(simulate, x):
    """r, its Jacobian if there are sensitivities, and the objective."""
    p = np.where(is_log, np.exp(np.where(is_log, x, 0)), x)
    scale = np.where(is_log, p, 1)
    parts, blocks, rest = [], [], 0
    for experiment in experiments:
        states, slopes = simulate(experiment, p)
        for series in experiment.series:
            args = (states[series.rows].T, p, experiment.constants, series.t)
            k, count = series.sigma_at, series.y.size
            sigma = series.sigma if k is None else np.full(count, p[k])
            r = (series.value(*args) - series.y) / sigma
            logs = np.log(2 * np.pi * sigma**2).sum()
            parts.append(r if k is None else np.append(r, math.sqrt(logs + count * LOG_OFFSET)))
            rest += logs if k is None else -count * LOG_OFFSET
            if slopes is None:
                continue
            block = np.zeros((parts[-1].size, len(P)))
            for j, slope in zip(series.read, series.slopes(*args)):
                if j < n:
                    block[:count, experiment.moving] += (slope / sigma)[:, None] * slopes[series.rows, :, j]
                else:
                    block[:count, j - n] += slope / sigma * scale[j - n]
            if k is not None:
                block[:, k] += np.append(-r, count / parts[-1][-1]) * scale[k] / p[k]
            blocks.append(block)
    r = np.concatenate(parts)
    return r, np.vstack(blocks) if blocks else None, r @ r if problem["objective"] == "rss" else (r @ r + rest) / 2


def solve(simulate, method, rtol, deadline):
    last = {}

    def at(x):
        if time.perf_counter() > deadline:
            raise TimeoutError
        if not np.array_equal(last.get("x"), x):
            last.update(x=x.copy(), answer=residuals(simulate, x))
        return last["answer"]

    has_slopes, ftol = at(start)[1] is not None, min(rtol, 1e-6) / 100
    if method == "least_squares":
        slopes = {"jac": lambda x: at(x)[1]} if has_slopes else {"diff_step": math.sqrt(rtol) / 10}
        return least_squares(lambda x: at(x)[0], start, bounds=(lower, upper), ftol=ftol, **slopes).x
    factor = 2 if problem["objective"] == "rss" else 1
    slopes = (lambda x: factor * at(x)[0] @ at(x)[1]) if has_slopes else None
    options = {"ftol": ftol / 100, "maxcor": 30, "eps": math.sqrt(rtol) / 10}
    return minimize(lambda x: at(x)[2], start, jac=slopes, method=method, bounds=list(zip(lower, upper)), options=options).x


def timed(build, method, rtol, limit):
    started = time.perf_counter()
    simulate = build(rtol)
    built = time.perf_counter()
    x = solve(simulate, method, rtol, started + limit)
    ended = time.perf_counter()
    return ended - started, ended - built, x


def main():
    warnings.simplefilter("ignore")
    build, judge = globals()[sys.argv[1]](), lsoda()(1e-11)
    best, limit = None, LIMIT_SECONDS
    for method in ("least_squares", "L-BFGS-B"):
        for rtol in TOLERANCES:
            try:
                seconds, _, x = timed(build, method, rtol, limit)
            except TimeoutError:
                break
            except (ValueError, OverflowError):
                continue
            if residuals(judge, x)[2] - problem["best"] <= REACHED * abs(problem["best"]):
                best, limit = (method, rtol), seconds
                break
    if not best:
        return {"note": f"did not reach the minimum in runs of up to {LIMIT_SECONDS} s"}
    runs = [timed(build, *best, math.inf)[:2] for _ in range(min(9, math.ceil(3 / limit)))]
    whole, built = (1000 * statistics.median(column) for column in zip(*runs))
    return {"ms": whole, "builtMs": built, "note": f"{best[0]}, rtol {best[1]:g}"}


print(json.dumps(main()))
