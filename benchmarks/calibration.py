"""How often intervals, standard errors and predicted quantiles hold, on simulated data."""

from functools import partial

import numpy as np
import pandas as pd
from harness import censored, options, seed_from, show, simulate
from hvk2007 import DESIGNS, draw, model

import censreg

LAST_ROWS = {design["table"]: design for design in DESIGNS}
POINTS = [(0.25, 0.0), (0.25, 0.75), (0.5, 0.5), (0.5, 1.0), (0.75, 0.5), (0.75, 1.25)]


def intervals(design, n, n_boot, rng):
    (formula, truth), data, found = model(design), draw(design, rng, n), {}
    for method in ("hvk", "adaptive"):
        fit = censreg.fit(formula, data, method, n_boot=n_boot, seed=seed_from(rng))
        lower, upper = fit.conf_int().iloc[-1]
        found[method] = lower <= truth <= upper
    return found


def joint_estimates(rng):
    both = censreg.joint("Surv(z, delta) ~ x", draw(DESIGNS[0], rng, 400))
    x, y = np.transpose(POINTS)
    columns = {"survival": both.survival(x, y), "survival se": both.se(x, y)}
    columns |= {"cdf": both.cdf(x, y), "cdf se": both.se(x, y, "cdf")}
    return {f"{name} {k}": value for name, row in columns.items() for k, value in enumerate(row)}


def growing_spread(rng, n):
    x = rng.uniform(size=n)
    return x, 1 + 2 * x + (0.3 + x) * rng.normal(size=n)


def quantiles(rng, n=5000):
    x, y = growing_spread(rng, n)
    data, found = censored(y, 1.7 + 2 * x + 1.3 * rng.normal(size=n), x=x), {}
    fits = {"hvk": censreg.fit, "smooth": censreg.smooth}
    new_x, new_y = growing_spread(rng, 50_000)
    for name, fit in fits.items():
        ends = fit("Surv(z, delta) ~ x", data).predict_quantile({"x": new_x}, [0.1, 0.9])
        held = ((ends[0.1] <= new_y) & (new_y <= ends[0.9])).to_numpy()
        found |= {f"{name}, lower third": held[new_x < 1 / 3].mean()}
        found |= {f"{name}, upper third": held[new_x > 2 / 3].mean()}
    return found


def main():
    args = options(__doc__, 500, ["intervals", "large", "joint", "quantiles"])
    cells = [(table, 100, 1000) for table in LAST_ROWS] * ("intervals" in args.only)
    cells += [(3, 2000, 250)] * ("large" in args.only)
    rows = []
    for table, n, n_boot in cells:
        measure = partial(intervals, LAST_ROWS[table], n, n_boot)
        covered = simulate(f"coverage-{table}-{n}", measure, args).mean()
        rows.append({"Table": table, "n": n, "Resamples": n_boot} | dict(covered))
    if rows:
        show("Coverage of the default 95% interval in each table's last design", rows)
    if "joint" in args.only:
        found = simulate("coverage-joint", joint_estimates, args)
        rows = [
            {"x, y": f"{x}, {y}"}
            | {
                c: found[f"{c} se {k}"].mean() / found[f"{c} {k}"].std()
                for c in ("survival", "cdf")
            }
            for k, (x, y) in enumerate(POINTS)
        ]
        show("Mean standard error of joint over its real spread, n = 400", rows, ".2f")
    if "quantiles" in args.only:
        found = simulate("coverage-quantiles", quantiles, args, 50)
        table = pd.DataFrame({"Mean": found.mean(), "Least": found.min(), "Most": found.max()})
        show("New responses between the predicted 10% and 90% quantiles, n = 5,000", table)


if __name__ == "__main__":
    main()
