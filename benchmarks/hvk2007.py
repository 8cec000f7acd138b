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

METHODS = ["bj", "hvk", "published", "akritas", "vka", "adaptive"]
IN_THE_PAPER = {"bj": "bj", "published": "hvk"}  # "published" is hvk with pilot=False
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
    calls = {
        name: {"pilot": False} if name == "published" else {"method": name} for name in methods
    }
    return {
        name: censreg.fit(formula, data, **call).params.iloc[-1] - truth
        for name, call in calls.items()
    }


def main():
    args, biases, variances, failed = options(__doc__, 500), {}, {}, 0
    for design in DESIGNS:
        cell = f"{design['table']}.{design['row']}"
        found = simulate(f"hvk2007-{cell}", partial(errors, design), args)
        failed += int(found.isna().sum().sum())
        biases[cell], variances[cell] = found.mean(), found.var(ddof=0)
    bias, variance = pd.DataFrame(biases).T, pd.DataFrame(variances).T
    mse, designs = bias**2 + variance, pd.DataFrame(DESIGNS, bias.index)

    table = mse.map("{:.3f}".format)
    for name, theirs in IN_THE_PAPER.items():
        table[name] += designs[f"{theirs}_mse"].map(" ({:.3f})".format)
    title = f"MSE in {args.samples} simulated samples, with the paper's figure in brackets"
    show(title, table.reset_index(names="Design").to_dict("records"), None, "mse")

    ratios = {
        f"{name} / the paper's": mse[name] / designs[f"{theirs}_mse"]
        for name, theirs in IN_THE_PAPER.items()
    }
    ratios = pd.DataFrame(ratios | {f"{name} / bj": mse[name] / mse["bj"] for name in METHODS[1:]})
    table = ratios.groupby(designs["table"]).agg(geometric_mean).T.add_prefix("Table ")
    table["Worst design"] = ratios.max()
    show(
        f"Ratios of MSE on simulated data, geometric means; {failed} fits gave NaN",
        table,
        ".2f",
        "ratios",
    )


if __name__ == "__main__":
    main()
