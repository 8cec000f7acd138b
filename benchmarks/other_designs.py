"""Simulated designs that no paper uses: skewed and heavy tails, skewed covariates, odd spreads."""

from functools import partial

import numpy as np
from harness import censored, options, show, simulate

import censreg

METHODS = ["bj", "hvk", "adaptive", "akritas", "vka", "stute", "ksv"]
COVARIATES = {
    "uniform": lambda rng, n: rng.uniform(size=n),
    "normal": lambda rng, n: rng.normal(0.5, 0.3, n),
    "lognormal": lambda rng, n: rng.lognormal(-1, 0.7, n),
}
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.gamma(2, size=n) / np.sqrt(2) - np.sqrt(2),
    "t(3)": lambda rng, n: rng.standard_t(3, n) / np.sqrt(3),
}
SPREADS = {
    "constant": lambda x: np.full(len(x), 0.7),
    "rising": lambda x: 0.15 + 1.1 * np.abs(x),
    "falling": lambda x: 1.6 * np.exp(-2 * x),
    "U-shaped": lambda x: 0.25 + 4 * (np.clip(x, 0, 1) - 0.5) ** 2,
    "hump": lambda x: 0.2 + np.exp(-(((x - 0.5) / 0.25) ** 2)),
    "step": lambda x: np.where(x > 0.5, 1.2, 0.3),
}
CELLS = [
    ("uniform", "skewed", "constant"),
    ("uniform", "t(3)", "constant"),
    ("lognormal", "normal", "constant"),
    ("uniform", "skewed", "rising"),
    ("uniform", "t(3)", "rising"),
    ("lognormal", "normal", "rising"),
    ("lognormal", "skewed", "falling"),
    ("normal", "normal", "falling"),
    ("uniform", "normal", "U-shaped"),
    ("uniform", "normal", "hump"),
    ("uniform", "normal", "step"),
]


def slope_errors(data):
    return {name: censreg.fit("Surv(z, delta) ~ x", data, name).params["x"] - 2 for name in METHODS}


def shaped(cell, n, rng):
    x = COVARIATES[cell[0]](rng, n)
    y = 1 + 2 * x + SPREADS[cell[2]](x) * ERRORS[cell[1]](rng, n)
    return slope_errors(censored(y, 1.7 + 1.5 * x + rng.normal(size=n), x=x))


def at_one_limit(limit, n, rng):
    x = rng.uniform(size=n)
    data = censored(1 + 2 * x + 0.5 * rng.normal(size=n), limit, x=x)
    return slope_errors(data) | {"censored": 1 - data["delta"].mean()}


def main():
    args, rows = options(__doc__, 300, ["shapes", "limit"]), []
    if "shapes" in args.only:
        for cell in CELLS:
            found = simulate("other-" + "-".join(cell), partial(shaped, cell, 200), args)
            mse = (found**2).mean()
            names = dict(zip(["Covariate", "Errors", "Spread"], cell, strict=True))
            rows.append(names | dict(mse[1:] / mse["bj"]))
        show("MSE of the slope over that of bj, n = 200, simulated", rows, ".2f", "shapes")
    if "limit" in args.only:
        rows = []
        for limit in (2.85, 2.45, 2.0):
            found = simulate(f"other-limit-{limit}", partial(at_one_limit, limit, 200), args)
            cells = {k: f"{found[k].mean():.2f} ({found[k].std():.2f})" for k in METHODS}
            rows.append({"Censored": f"{found['censored'].mean():.0%}"} | cells)
        show(
            "Bias (SD) of the slope, which is 2, under one fixed limit, n = 200, simulated",
            rows,
            name="limit",
        )


if __name__ == "__main__":
    main()
