"""Solves the constrained problems on stdin by the method that is named, with symbolic derivatives."""

import json
import math
import sys
import time
import warnings

import numpy as np
import sympy
from scipy.optimize import Bounds, NonlinearConstraint, minimize

warnings.simplefilter("ignore")
method = sys.argv[1]
uses_hessians = method == "trust-constr"


def compiled(arguments, expression):
    function = sympy.lambdify(arguments, expression, "numpy", cse=True)
    return lambda *values: np.array(function(*values), dtype=float)


def derivatives(expressions, x):
    return [[each.diff(variable) for variable in x] for each in expressions]


def constraint(formulas, x, upper):
    values = [sympy.sympify(formula) for formula in formulas]
    options = {"jac": compiled([x], derivatives(values, x))}
    if uses_hessians:
        weights = sympy.symbols(f"w:{len(values)}")
        total = sum(weight * value for weight, value in zip(weights, values))
        options["hess"] = compiled([x, weights], derivatives(derivatives([total], x)[0], x))
    return NonlinearConstraint(compiled([x], values), 0, upper, **options)


def solve(problem):
    x = sympy.symbols(f"x1:{len(problem['start']) + 1}")
    objective = sympy.sympify(problem["objective"])
    [gradient] = derivatives([objective], x)
    kinds = (("zero", 0), ("nonNegative", np.inf))
    constraints = [constraint(problem[kind], x, upper) for kind, upper in kinds if problem[kind]]
    options = {"method": method, "jac": compiled([x], gradient), "constraints": constraints}
    if uses_hessians:
        options["hess"] = compiled([x], derivatives(gradient, x))
    # JSON writes an infinite bound as null.
    lower = [-np.inf if bound is None else bound for bound in problem["lower"]]
    upper = [np.inf if bound is None else bound for bound in problem["upper"]]
    if np.isfinite(lower + upper).any():
        options["bounds"] = Bounds(lower, upper)
    value = compiled([x], objective)
    times = []
    for _ in range(3):
        started = time.perf_counter()
        result = minimize(value, problem["start"], **options)
        times.append(time.perf_counter() - started)
    gaps = [np.maximum(each.lb - each.fun(result.x), each.fun(result.x) - each.ub) for each in constraints]
    numbers = {"value": float(result.fun), "violation": float(np.concatenate([[0], *gaps]).max())}
    finite = {name: number if math.isfinite(number) else None for name, number in numbers.items()}
    return {"success": bool(result.success), "ms": 1000 * min(times), **finite}


print(json.dumps([solve(problem) for problem in json.load(sys.stdin)]))
