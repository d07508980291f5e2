"""Solves one problem with SciPy's defaults, asking the parent process for values and derivatives."""

import base64
import json
import math
import time
import warnings

import numpy as np
from scipy.optimize import minimize

warnings.simplefilter("ignore")
problem = json.loads(input())
deadline = time.perf_counter() + problem["seconds"]


def ask(*vectors):
    print(*(base64.b64encode(np.asarray(v, dtype=float).tobytes()).decode() for v in vectors), flush=True)
    return np.frombuffer(base64.b64decode(input())).copy()


def value_and_gradient(x):
    answer = ask(x)
    return answer[0], answer[1:]


def stop_if_late(intermediate_result):
    if time.perf_counter() > deadline:
        raise StopIteration


try:
    result = minimize(
        value_and_gradient,
        problem["start"],
        jac=True,
        hessp=ask if problem["method"] == "trust-constr" else None,
        method=problem["method"],
        bounds=problem["bounds"],
        callback=stop_if_late,
    )
    value = float(result.fun)
    print(json.dumps({"success": bool(result.success), "value": value if math.isfinite(value) else None, "iterations": int(result.nit)}))
except ValueError:
    # A NaN outside the bounds, which trust-constr may leave.
    print(json.dumps({"success": False, "value": None, "iterations": 0}))
