"""Prints the polynomials of src/autodiff/special/series.ts. Needs mpmath."""

from mpmath import mp, mpf, chebyfit, digamma, erfc, exp, findroot, loggamma, pi, sqrt

mp.dps = 120
ROOT = findroot(digamma, 1.46)


def show(name, function, centre, interval, terms):
    """Interpolates at the Chebyshev nodes of t = (x - centre) / (x + centre)."""
    ends = [(x - centre) / mpf(x + centre) if x < mp.inf else 1 for x in interval]
    highest_first, error = chebyfit(
        lambda t: function(centre * (1 + t) / (1 - t) if t < 1 else mp.inf), ends, terms, error=True
    )
    print(f"// error {mp.nstr(error, 2)}")
    print(f"export const {name} = {[float(c) for c in reversed(highest_first)]};")


def lgamma_factor(x):
    x += mpf(10) ** -50
    return loggamma(x) * (x + 3) / ((x - 1) * (x - 2))


def second_ratio(x):
    if x > 1e15:
        return mpf(2)
    value = exp(x * x) * erfc(x)
    slope = 2 * x * value - 2 / sqrt(pi)
    return -(2 * x * slope + 2 * value) / slope * (x + 3)


show("LGAMMA_SERIES", lgamma_factor, 3, [1, 8], 26)
show("DIGAMMA_SERIES", lambda x: digamma(x) * (x + 3) / (x - ROOT), 3, [1, 8], 28)
show("ERFCX_SERIES", second_ratio, 3, [0, mp.inf], 32)
print(f"export const DIGAMMA_ROOT = {[float(ROOT), float(ROOT - float(ROOT))]};")
