"""Rerun the 28 simulated designs of Heuchenne and Van Keilegom (2007) with default options.

hvk2007_tables.csv holds each design, with the published bias and MSE of its last coefficient.
"""

from functools import partial
from pathlib import Path

import pandas as pd
from harness import censored, geometric_mean, options, show, simulate
from numpy import log, sqrt
from numpy.polynomial.polynomial import polyval

import censreg

METHODS = ["bj", "hvk", "akritas", "vka", "adaptive"]
DESIGNS = pd.read_csv(Path(__file__).with_name("hvk2007_tables.csv")).to_dict("records")


def draw(design, rng, n=100):
    x = rng.uniform(size=n)
    if design["table"] == 1:
        noise = sqrt(design["sigma2"]) * rng.normal(size=(2, n))
    elif design["table"] == 2:
        noise = log(rng.exponential(size=(2, n))) / design["d"]
    else:
        noise = design["gamma"] * x * rng.normal(size=n), design["rho"] * rng.normal(size=n)
    y, c = (polyval(x, [design[f"{side}{power}"] for power in range(3)]) for side in "yc")
    return censored(y + noise[0], c + noise[1], x=x)


def model(design):
    """The formula, and the true value of its last coefficient."""
    if design["table"] == 2:
        return "Surv(z, delta) ~ x + I(x^2)", design["y2"]
    return "Surv(z, delta) ~ x", design["y1"]


def errors(design, rng, methods=METHODS):
    (formula, truth), data = model(design), draw(design, rng)
    return {name: censreg.fit(formula, data, name).params.iloc[-1] - truth for name in methods}


def main():
    args, rows, failed = options(__doc__, 1000), [], 0
    for design in DESIGNS:
        cell = f"{design['table']}.{design['row']}"
        found = simulate(f"hvk2007-{cell}", partial(errors, design), args)
        failed += int(found.isna().sum().sum())
        for name in METHODS:
            error, published = found[name], [design.get(f"{name}_{k}") for k in ("bias", "mse")]
            rows.append(
                [
                    design["table"],
                    cell,
                    name,
                    error.mean(),
                    error.var(),
                    (error**2).mean(),
                    *published,
                ]
            )
    columns = [
        "table",
        "design",
        "method",
        "bias",
        "variance",
        "MSE",
        "published bias",
        "published MSE",
    ]
    results = pd.DataFrame(rows, columns=columns)
    print(
        results.drop(columns="table").to_markdown(index=False, floatfmt=".3f", disable_numparse=[0])
    )

    wide = results.pivot(index=["table", "design"], columns="method")
    mse, published = wide["MSE"], wide["published MSE"]
    ratios = {f"{name} / published": mse[name] / published[name] for name in METHODS[:2]}
    ratios |= {f"{name} / bj": mse[name] / mse["bj"] for name in METHODS[1:]}
    table = pd.DataFrame(ratios).groupby("table").agg(geometric_mean).T.add_prefix("Table ")
    table["Worst design"] = pd.DataFrame(ratios).max()
    show(f"Ratios of MSE, geometric means; {failed} fits gave NaN", table, ".2f")


if __name__ == "__main__":
    main()
