"""Rerun the 15 simulated designs of Heuchenne and Van Keilegom (2005) for both smoothers.

As in the paper, each estimator gets the best of 20 bandwidths, there are no boundary kernels,
tails are closed, and the scale is estimated in Table 4 alone.
"""

from functools import partial
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
from harness import censored, options, show, simulate
from numpy.polynomial.polynomial import polyval

import censreg

DESIGNS = pd.read_csv(Path(__file__).with_name("hvk2005_designs.csv"), dtype={"design": str})
LOCATIONS = {"mean": "mean", "trimmed": "trimmed-mean", "median": "median", "Q3": 0.75}


def curves(design, x):
    """The means of Y and C at x, and their standard deviations."""
    y, c = (polyval(x, [design[f"{side}{power}"] for power in range(4)]) for side in "yc")
    if np.isnan(design["gamma2"]):
        return y, c, np.sqrt(design["sigma2"]), np.sqrt(design["sigma2"])
    return y, c, np.sqrt(design["gamma2"]) * x + 0.1, np.sqrt(design["gamma2"])


def squared_errors(design, rng, n=100):
    x = rng.uniform(0, design["upper"], n)
    y, c, y_spread, c_spread = curves(design, x)
    data = censored(y + y_spread * rng.normal(size=n), c + c_spread * rng.normal(size=n), x=x)
    at = x.min() + np.ptp(x) * (np.arange(50) + 0.5) / 50
    mean, _, spread, _ = curves(design, at)
    scale = "constant" if np.isnan(design["gamma2"]) else "varying"
    found = {"censored": 1 - data["delta"].mean()}
    for method, extra in {"beran": {}, "location-scale": {"scale": scale}}.items():
        for j in range(1, 21):
            h = design["upper"] * j / 20
            fit = censreg.smooth(
                "Surv(z, delta) ~ x", data, method, bandwidth=h, boundary=False, **extra
            )
            for name, location in LOCATIONS.items():
                truth = mean + spread * NormalDist().inv_cdf(0.75) * (name == "Q3")
                error = fit.predict({"x": at}, location, close_tail=True).to_numpy() - truth
                found[f"{method} {name} {j}"] = design["upper"] * np.mean(error**2)
    return found


def main():
    args, rows, wins = options(__doc__, 100), [], dict.fromkeys(LOCATIONS, 0)
    for design in DESIGNS.to_dict("records"):
        name = design["design"]
        imse = simulate(f"hvk2005-{name}", partial(squared_errors, design), args).mean(skipna=False)
        rows.append({"Design": name, "Censored": f"{imse['censored']:.0%}"})
        for location in LOCATIONS:
            beran, shared = (
                imse.filter(like=f"{method} {location} ").min(skipna=False)
                for method in ("beran", "location-scale")
            )
            rows[-1][location] = f"{beran:.3f} / {shared:.3f}"
            wins[location] += int(shared < beran)
    rows.append({"Design": "Wins for location-scale"} | wins)
    show(
        f"IMSE of beran / of location-scale, in {args.samples} simulated samples", rows, name="imse"
    )


if __name__ == "__main__":
    main()
