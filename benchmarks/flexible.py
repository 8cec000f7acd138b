"""Flexible errors: the slopes' MSE beside the true likelihood's, coverage, and speed."""

from functools import partial

import harness
import numpy as np
import pandas as pd
from scipy import optimize, stats

import censreg

ERRORS = {
    "normal": stats.norm(),
    "extreme value": stats.gumbel_l(),
    "t on 3 df": stats.t(3),
    "skewed right": stats.gumbel_r(),
    "lognormal": stats.lognorm(0.5, scale=2),
}
FORMULA = "Surv(z, delta) ~ x + g"


def sample(rng, n, errors):
    """Both slopes are 1. About 40% are censored, at random."""
    x, g = rng.normal(size=n), rng.integers(2, size=n)
    y = x + g + ERRORS[errors].rvs(n, rng)
    return harness.censored(y, np.median(y) + 0.7 + 2 * rng.normal(size=n), x=x, g=g)


def true_likelihood(data, errors):
    """The slopes, if all but the errors' location and scale is known."""
    X, z, seen = data[["x", "g"]].to_numpy(), data["z"].to_numpy(), data["delta"].to_numpy()

    def loss(p):
        u = (z - X @ p[:2] - p[2]) * np.exp(-p[3])
        total = (ERRORS[errors].logpdf(u[seen]) - p[3]).sum() + ERRORS[errors].logsf(u[~seen]).sum()
        return -total if np.isfinite(total) else 1e9

    with np.errstate(all="ignore"):
        return optimize.minimize(loss, [1, 1, 0, 0], method="Nelder-Mead").x[:2]


def _errors(n, errors, rng):
    data = sample(rng, n, errors)
    fit = partial(censreg.fit, FORMULA, data, n_boot=0)
    slopes = {
        "truth": true_likelihood(data, errors),
        "Flexible": fit("parametric", dist="flexible").params.iloc[1:],
        "The default": fit().params.iloc[1:],
        "Tobit": fit("parametric").params.iloc[1:],
    }
    return {
        f"{name} {j}": (b - 1) ** 2 for name, each in slopes.items() for j, b in enumerate(each)
    }


def efficiency(args):
    rows = []
    for errors, n in ((errors, n) for n in (400, 100) for errors in ERRORS):
        name = f"flexible-mse-{errors}-{n}".replace(" ", "-")
        mse = harness.simulate(name, partial(_errors, n, errors), args).mean()
        ratios = {
            fit: np.mean([mse[f"{fit} {j}"] / mse[f"truth {j}"] for j in (0, 1)])
            for fit in ("Flexible", "The default", "Tobit")
        }
        rows.append({"Errors": errors, "Rows": n} | ratios)
    title = f"The slopes' MSE over the true likelihood's; {args.samples} simulated samples each"
    harness.show(title, rows, ".2f", "efficiency")


def _covered(errors, rng):
    data, row = sample(rng, 100, errors), {}
    truth = pd.Series([ERRORS[errors].mean(), 1, 1], ["Intercept", "x", "g"])
    for name, n_boot in ("Bootstrap", 200), ("Wald", 0):
        fit = censreg.fit(FORMULA, data, "parametric", dist="flexible", n_boot=n_boot)
        covers = truth.between(*fit.conf_int().to_numpy().T)
        row |= {f"{name}: slopes": covers.iloc[1:].mean(), f"{name}: intercept": covers.iloc[0]}
    return row


def coverage(args):
    rows = []
    for errors in ERRORS:
        name = f"flexible-coverage-{errors}".replace(" ", "-")
        rows.append(
            {"Errors": errors, **harness.simulate(name, partial(_covered, errors), args).mean()}
        )
    title = f"95% intervals on 100 rows; {args.samples} simulated samples each"
    harness.show(title, rows, name="coverage")


def speed(args):
    gbsg, rows = censreg.datasets.load_gbsg(), []
    for terms in "nodes + hormone", ".":
        formula = f"Surv(log(time), status) ~ {terms}"
        fit = partial(censreg.fit, formula, gbsg, "parametric", dist="flexible", progress=False)
        rows.append({"Terms": terms, **harness.timed(fit, 3)})
    harness.show("Flexible errors on gbsg, with 1,000 resamples", rows, ".2f", "speed")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (speed, efficiency, coverage)}
    arguments = harness.options(__doc__, 500, list(parts))
    for part in arguments.only:
        parts[part](arguments)
