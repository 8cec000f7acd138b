"""Rerun Table 1 of Fang, Li, Lu and Qin (2013).

fang2013_table1.csv holds the published figures at the 95% level. All data here are simulated.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import censored, options, seed_from, show, simulate

import censreg

CELLS = pd.read_csv(Path(__file__).with_name("fang2013_table1.csv")).to_dict("records")
FORMULA = "Surv(z, delta) ~ x"
RESAMPLES = 200
TESTS = ["bj", "ksv", "elsd"]


def latent(model, n, rng):
    """X, Y, and the censoring time before its shift."""
    x = rng.integers(2, size=n) - 0.5 if model == "B" else rng.normal(0, 0.5, n)
    if model == "C":
        y = x + rng.weibull(1.843, n)
    else:
        y = 1 + x + (x if model == "E" else 0.5) * rng.normal(size=n)
    return x, y, rng.normal(2 * x, np.sqrt(15)) if model == "D" else rng.normal(0, 4, n)


def with_shift(cell):
    """Add the shift of the censoring times that gives the cell's censoring rate."""
    _, y, c = latent(cell["model"], 1_000_000, np.random.default_rng(0))
    return cell | {"shift": np.quantile(y - c, 1 - cell["censored"])}


def draw(cell, rng):
    x, y, c = latent(cell["model"], cell["n"], rng)
    return censored(y, c + cell["shift"], x=x)


def covers(data, method, rng, formula=FORMULA):
    """1 or 0; NaN if the test is refused, as when one value of a binary x has no event."""
    fit = censreg.fit(formula, data, method, n_boot=RESAMPLES, seed=seed_from(rng))
    try:
        return float(fit.el_test({"x": 1}).pvalue >= 0.05)
    except censreg.CensregError:
        return np.nan


def width(data):
    """Of the interval of bj. One that is refused bounds nothing."""
    try:
        ends = censreg.fit(FORMULA, data, "bj").el_conf_int().loc["x"]
    except censreg.CensregError:
        return np.inf
    return ends["upper"] - ends["lower"]


def published_methods(cell, rng):
    data = draw(cell, rng)
    found = {method: covers(data, method, rng) for method in ("bj", "ksv")}
    found["elsd"] = covers(data, "ksv", rng, FORMULA + " - 1")  # the paper fits no intercept
    if rng.random() < 0.3:  # an interval costs some thirty tests
        found["width"] = width(data)
    return found


def default_method(cell, rng):
    return {"hvk": covers(draw(cell, rng), "hvk", rng)}


def name_of(cell):
    return f"{cell['model']}-{cell['n']}-{cell['censored']}"


def main():
    args = options(__doc__, 1000, ["table", "varying"])
    if "table" in args.only:
        rows, refused = [], 0
        for cell in map(with_shift, CELLS):
            found = simulate(f"fang-{name_of(cell)}", partial(published_methods, cell), args)
            refused += found[TESTS].isna().sum().sum()
            unbounded = np.isinf(found["width"]).sum() / found["width"].count()
            found = found.fillna(dict.fromkeys(TESTS, 0)).replace(np.inf, np.nan).mean()
            rows.append(
                {"Model": cell["model"], "n": cell["n"], "Censored": f"{cell['censored']:.0%}"}
                | {"bj": f"{found['bj']:.3f} ({cell['elee_coverage']:.2f})"}
                | {"bj width": f"{found['width']:.3f} ({cell['elee_width']:.2f})"}
                | {"Unbounded": f"{unbounded:.1%}" if unbounded else ""}
                | {"ksv": f"{found['ksv']:.3f}"}
                | {"ksv, no intercept": f"{found['elsd']:.3f} ({cell['elsd_coverage']:.2f})"}
            )
        show(
            f"Coverage and mean width at 95% in {args.samples} simulated samples "
            f"(with the published figure). {refused} tests were refused, and count as misses",
            rows,
            name="coverage",
        )
    if "varying" in args.only:
        cells = [c for c in CELLS if c["model"] == "E" and c["censored"] == 0.3 and c["n"] >= 100]
        found = [
            simulate(f"fang-hvk-{name_of(c)}", partial(default_method, with_shift(c)), args)
            for c in cells
        ]
        rows = [
            {"n": c["n"]} | dict(each.mean(skipna=False))
            for c, each in zip(cells, found, strict=True)
        ]
        show(
            "Coverage of the default method in the simulated model E, 30% censored",
            rows,
            name="varying",
        )


if __name__ == "__main__":
    main()
