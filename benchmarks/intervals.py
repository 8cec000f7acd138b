"""Buckley-James on two limits and intervals, beside the normal likelihood, on simulated data.

Run from the repository's root: python benchmarks/intervals.py [--only accuracy coverage ...]
"""

import tracemalloc
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from harness import options, processor_seconds, seed_from, show, simulate

import censreg

RESPONSE = 'Surv(lo, hi, type="interval2")'
LINE = f"{RESPONSE} ~ x"
RESAMPLES = 99


def bracketed(y, cuts):
    ends, k = np.r_[-np.inf, cuts, np.inf], np.searchsorted(cuts, y)
    return np.array([ends[k], ends[k + 1]])


def two_limits(y, rng):
    return np.where(np.abs(y) < 1, y, bracketed(y, [-1, 1]))


def visits(y, rng):
    """Five visits, 1 apart, from a random start."""
    first = rng.uniform(-2.5, -1.5, len(y))
    return bracketed(y - first, np.arange(5)) + first


def brackets(y, rng):
    return bracketed(y, [-1.2, -0.4, 0.4, 1.2])


def current_status(y, rng):
    times = 1.5 * rng.normal(size=len(y))
    return bracketed(y - times, [0]) + times


KINDS = {
    "two limits": two_limits,
    "visits": visits,
    "five brackets": brackets,
    "current status": current_status,
}
# Each has mean 0 and variance 1.
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "lognormal": lambda rng, n: (rng.lognormal(size=n) - np.e**0.5) / (np.e**2 - np.e) ** 0.5,
    "extreme": lambda rng, n: (np.euler_gamma - rng.gumbel(size=n)) * 6**0.5 / np.pi,
}
COVARIATES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "two arms": lambda rng, n: np.arange(n) % 2 - 0.5,
    "skewed": lambda rng, n: rng.exponential(size=n) - 1,
}
MAIN = [(k, e, "normal", n) for k, e, n in product(KINDS, ["normal", "lognormal"], [200, 3000])]
OTHER = list(product(KINDS, ["lognormal", "extreme"], ["two arms", "skewed"], [1000]))


def draw(rng, kind, errors, covariate, n):
    """y = x + error, seen as `kind` says."""
    x = COVARIATES[covariate](rng, n)
    lo, hi = KINDS[kind](x + ERRORS[errors](rng, n), rng)
    return pd.DataFrame({"x": x, "lo": lo, "hi": hi})


def estimates(cell, rng):
    data = draw(rng, *cell)
    ours = censreg.fit(LINE, data, n_boot=0)
    normal = censreg.fit(LINE, data, "parametric", dist="normal", n_boot=0)
    return {
        "bj": ours.params["x"] - 1,
        "normal": normal.params["x"] - 1,
        "intercept": ours.params["Intercept"],
        "converged": ours.convergence.status == "converged",
    }


def interval(cell, rng):
    fit = censreg.fit(LINE, draw(rng, *cell), n_boot=RESAMPLES, seed=seed_from(rng))
    lower, upper = fit.conf_int().loc["x"]
    return {"covers": lower <= 1 <= upper, "slope": fit.params["x"], "se": fit.bse["x"]}


def run(measure, cells, args):
    """For each cell, its labels and its simulated samples."""
    for cell in cells:
        name = "-".join(map(str, ["intervals", measure.__name__, *cell])).replace(" ", "_")
        labels = dict(zip(["Response", "Errors", "x", "n"], cell, strict=True))
        yield labels, simulate(name, partial(measure, cell), args)


def slug(title):
    return title.lower().replace(" ", "-")


def accuracy(title, cells, args):
    rows = [
        labels
        | {
            "Bias/SD": found.bj.mean() / found.bj.std(),
            "Normal's bias/SD": found.normal.mean() / found.normal.std(),
            "MSE over normal's": (found.bj**2).mean() / (found.normal**2).mean(),
            "Intercept's bias": found.intercept.mean(),
            "Not converged": int((~found.converged).sum()),
        }
        for labels, found in run(estimates, cells, args)
    ]
    show(f"{title}: the slope in {args.samples} simulated samples", rows, ".2f", slug(title))


def coverage(title, cells, args):
    rows = [
        labels | {"Coverage": found.covers.mean(), "SE/SD": found.se.mean() / found.slope.std()}
        for labels, found in run(interval, cells, args)
    ]
    show(
        f"{title}: 95% intervals, {args.samples} simulated samples of {RESAMPLES} resamples",
        rows,
        name=slug(title),
    )


def timed_data(kind, n):
    rng = np.random.default_rng(0)
    x, v, w, errors = rng.normal(size=(4, n))
    lo, hi = KINDS[kind](x + errors, rng)
    return pd.DataFrame({"x": x, "v": v, "w": w, "lo": lo, "hi": hi})


def growth():
    rows = []
    for kind, n in product(KINDS, [10**4, 10**5, 10**6]):
        data = timed_data(kind, n)
        fit = partial(censreg.fit, f"{RESPONSE} ~ x + v + w", data, n_boot=0)
        row = {
            "Response": kind,
            "Rows": f"{n:,}",
            "Fit": processor_seconds(fit, 1 if n > 10**4 else 3),
        }
        tracemalloc.start()
        result = fit()
        row["Peak MB"] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rows.append(
            row | {"Median": processor_seconds(partial(result.predict_quantile, data[:1], 0.5), 1)}
        )
    show(
        "Growth with the rows: CPU seconds to fit, and then to predict a median",
        rows,
        ".2f",
        "growth",
    )


if __name__ == "__main__":
    parts = {
        "accuracy": lambda: accuracy("Accuracy", MAIN, args),
        "coverage": lambda: coverage("Coverage", MAIN, args),
        "other": lambda: accuracy("Other covariates", OTHER, args),
        "growth": growth,
    }
    args = options(__doc__, 400, list(parts))
    warnings.simplefilter("ignore", censreg.CensregWarning)
    for part in args.only:
        parts[part]()
