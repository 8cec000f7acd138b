"""The coverage and speed of averaged effects, on simulated trials and Tobit data."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from harness import options, processor_seconds, seed_from, show, simulate
from scipy.stats import norm

import censreg

TRIAL, TOBIT = "Surv(log(time), status) ~ arm + x", "Surv(y, left=0) ~ arm + x"
TAU, SIGMA = 5.0, 0.8
# The normal covariate, as a fine grid over which the true averages are taken.
X = norm.ppf((np.arange(20_000) + 0.5) / 20_000)


def trial(rng, n=200, varying=0.0):
    """Lognormal times, about a third of them censored."""
    arm, x = rng.integers(2, size=n), rng.normal(size=n)
    time = np.exp(1 + 0.4 * arm + 0.5 * x + SIGMA * np.exp(varying * x) * rng.normal(size=n))
    end = rng.uniform(1, 12, n)
    return pd.DataFrame({"arm": arm, "x": x, "time": np.minimum(time, end), "status": time <= end})


def tobit(rng, n=200):
    """A normal response, about a third of it at 0."""
    arm, x = rng.integers(2, size=n), rng.normal(size=n)
    y = 0.3 + 0.5 * arm + 0.8 * x + rng.normal(size=n)
    return pd.DataFrame({"arm": arm, "x": x, "y": np.maximum(y, 0)})


def trial_truth():
    location = 1 + 0.5 * X + np.array([[0], [0.4]])
    z = (np.log(TAU) - location) / SIGMA
    means = np.exp(location + SIGMA**2 / 2) * norm.cdf(z - SIGMA) + TAU * norm.sf(z)
    return [np.diff(each.mean(axis=1))[0] for each in (means, norm.sf(z))]


def tobit_truth():
    z = 0.3 + 0.8 * X + np.array([[0], [0.5]])
    return [0.8 * norm.cdf(z).mean(), 0.8 * norm.pdf(z).mean()]


DESIGNS = {
    "trial": (TRIAL, trial, trial_truth()),
    "tobit": (TOBIT, tobit, tobit_truth()),
}


def effects(design, fit):
    if design == "trial":
        return {
            "difference in restricted mean": fit.avg_comparisons(
                "arm", type="restricted_mean", tau=TAU
            ),
            "difference in survival": fit.avg_comparisons("arm", type="survival", y=TAU),
        }
    return {
        "slope of E[max(0, y)]": fit.avg_slopes("x", type="restricted_mean", lower=0),
        "slope of P(y > 0)": fit.avg_slopes("x", type="survival", y=0),
    }


def covered(design, method, n_boot, rng):
    formula, draw, truth = DESIGNS[design]
    fit = censreg.fit(formula, draw(rng), method, n_boot=n_boot, seed=seed_from(rng))
    return {
        name: table["conf_low"][0] <= value <= table["conf_high"][0]
        for (name, table), value in zip(effects(design, fit).items(), truth, strict=True)
    }


def coverage(args):
    rows = []
    for design in DESIGNS:
        for method, n_boot in [("parametric", 0), ("parametric", 200), ("hvk", 200)]:
            measure = partial(covered, design, method, n_boot)
            found = simulate(f"effects-{design}-{method}-{n_boot}", measure, args)
            cell = {"Data": design, "Method": method, "Resamples": n_boot}
            rows += [cell | {"Effect": name, "Coverage": x} for name, x in found.mean().items()]
    title = f"Coverage of 95% intervals, in {args.samples:,} simulated samples of 200 rows"
    show(title, rows, name="coverage")


def cost(columns, levels):
    """Of an average and of the checks, beside the fit and its bootstrap."""
    rng, n = np.random.default_rng(0), 5000
    data = pd.DataFrame(rng.normal(size=(n, columns))).add_prefix("x")
    y, limit = data["x0"] + rng.normal(size=n), rng.normal(0.7, 1, n)
    data = data.assign(z=np.minimum(y, limit), seen=y <= limit)
    if levels:
        data["g"] = pd.Categorical(np.arange(n) % levels)
    once = partial(processor_seconds, repeats=1)
    work = partial(censreg.fit, "Surv(z, seen) ~ .", data, progress=False)
    row = {"Columns": columns, "Levels": levels, "Fit": processor_seconds(work)}
    row["check()"] = min(once(work().check) for _ in range(3))
    fit = work()
    row["Bootstrap"] = once(fit.cov_params)
    fit.check()
    return row | {"Average": once(partial(fit.avg_comparisons, "g") if levels else fit.avg_slopes)}


def speed():
    censreg.fit(TRIAL, trial(np.random.default_rng(0), 200, 0.3), n_boot=50).summary()  # warms up
    rows = [cost(*size) for size in [(20, 0), (200, 0), (1, 20), (1, 200)]]
    title = "Processor seconds on 5,000 simulated rows, with avg_slopes or avg_comparisons"
    show(title, rows, ".2f", name="speed")


if __name__ == "__main__":
    arguments = options(__doc__, 1000, ("coverage", "speed"))
    warnings.simplefilter("ignore", censreg.CensregWarning)
    if "speed" in arguments.only:
        speed()
    if "coverage" in arguments.only:
        coverage(arguments)
