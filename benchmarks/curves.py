"""Curves that are nonlinear in their parameters, and covariates with limits, on simulated data."""

from functools import partial
from typing import NamedTuple

import harness
import numpy as np
import pandas as pd

import censreg

METHODS = ("hvk", "bj", "adaptive", "parametric")


class Study(NamedTuple):
    """A curve in x, its true parameters, the values of x, the errors' SD, and a fixed limit."""

    curve: str
    truth: dict
    x: np.ndarray
    sd: float
    side: str
    limit: float

    @property
    def formula(self):
        return f'Surv(z, seen, type="{self.side}") ~ {self.curve}'

    def draw(self, rng, skewed=False, rows=None):
        x = np.resize(self.x, rows or len(self.x))
        errors = (rng.gamma(4, size=len(x)) - 4) / 2 if skewed else rng.normal(size=len(x))
        names = {"log": np.log, "exp": np.exp, "x": x, **self.truth}
        y = eval(self.curve, names) + self.sd * errors
        z = np.maximum(y, self.limit) if self.side == "left" else np.minimum(y, self.limit)
        return pd.DataFrame({"x": x, "z": z, "seen": z == y})

    def start(self, rng):
        """Each parameter is off by a factor of two, up or down."""
        return {name: value * rng.choice([0.5, 2]) for name, value in self.truth.items()}


STUDIES = {
    "Bi-exponential": Study(
        "log(a * exp(-b * x) + c * exp(-d * x))",
        {"a": 2.6, "b": 1.9, "c": 0.4, "d": 0.25},
        np.tile([0.25, 0.5, 0.75, 1, 1.25, 2, 3, 4, 5, 6, 8], 6),
        0.28,
        "left",
        np.log(0.105),
    ),
    "Emax": Study(
        "base + top * x / (half + x)",
        {"base": 1, "top": 10, "half": 2},
        np.tile([0, 0.5, 1, 2, 4, 8, 16, 32, 64], 10),
        1.0,
        "right",
        10.4,
    ),
    "Viral decay": Study(
        "log(exp(p - k * x) + q * exp(-m * x))",
        {"p": 12, "k": 0.5, "q": 3000, "m": 0.05},
        np.tile([0, 2, 7, 10, 14, 21, 28, 56, 84], 40),
        0.6,
        "left",
        4.1,
    ),
    "Decay": Study(
        "a * exp(-k * x)",
        {"a": 10, "k": 0.4},
        np.tile([0.5, 1, 2, 3, 4, 5, 6, 8, 10], 6),
        0.6,
        "left",
        1.2,
    ),
}


def estimates(study, skewed, rng):
    data, start = study.draw(rng, skewed), study.start(rng)
    row = {"censored": 1 - data["seen"].mean()}
    for method in METHODS:
        try:
            params = censreg.fit(study.formula, data, method, start=start, n_boot=0).params
        except censreg.CensregError:
            params = pd.Series(np.nan, list(start))
        row |= (params - pd.Series(study.truth)).add_prefix(f"{method} ").to_dict()
    return row


def accuracy(args):
    rows = []
    for name, study in STUDIES.items():
        for skewed in (False, True):
            errors = "skewed" if skewed else "normal"
            found = harness.simulate(
                f"curves-{name}-{errors}", partial(estimates, study, skewed), args
            )
            normal = found.filter(like="parametric ").to_numpy()
            for method in METHODS:
                own = found.filter(like=f"{method} ").to_numpy()
                both = ~np.isnan(own + normal).any(axis=1)
                squares = [(each[both] ** 2).mean(axis=0) for each in (own, normal)]
                rows.append(
                    {
                        "Curve": f"{name} ({len(study.x)}, {found['censored'].mean():.0%})",
                        "Errors": errors,
                        "Method": method,
                        "Bias": np.abs(np.nanmean(own, 0) / np.nanstd(own, 0)).max(),
                        "Squared error": (squares[0] / squares[1]).max(),
                        "Refused": np.isnan(own[:, 0]).sum(),
                    }
                )
    title = (
        "The worst parameter's bias in SDs, and its mean squared error over the normal "
        f"likelihood's; {args.samples} samples, from starts that are off by a factor of two"
    )
    harness.show(title, rows, ".2f", "accuracy")


def covered(study, skewed, method, rng):
    data, truth = study.draw(rng, skewed), pd.Series(study.truth)
    options = {"start": study.truth, "n_boot": 200, "seed": harness.seed_from(rng)}
    try:
        fit = censreg.fit(study.formula, data, method, **options)
        ends = fit.conf_int()
    except censreg.CensregError:
        return {"failed": np.nan}
    inside = (ends["lower"] <= truth) & (truth <= ends["upper"])
    return {"failed": 1 - len(fit.boot_params) / 200, **(1.0 * inside).to_dict()}


def coverage(args):
    rows = []
    for method in ("hvk", "bj"):
        for name, study in STUDIES.items():
            row = {"Method": method, "Curve": name}
            for errors in ("normal", "skewed"):
                measure = partial(covered, study, errors == "skewed", method)
                found = harness.simulate(f"curves-cover-{method}-{name}-{errors}", measure, args)
                row[errors.title()] = found[list(study.truth)].mean().mean()
                row[f"Failed, {errors}"] = found["failed"].mean()
            rows.append(row)
    title = (
        "Coverage of 95% intervals, averaged over the parameters, and the share of resamples that "
        f"failed; {args.samples} samples of 200 resamples"
    )
    harness.show(title, rows, name="coverage")


def slopes(skewed, rng):
    """The true slope is 1, and a third of x and of y lie under limits."""
    x = rng.exponential(size=150) if skewed else rng.normal(size=150)
    y = x + 0.7 * rng.normal(size=150)
    x_limit, y_limit = (0.405, 0.42) if skewed else (-0.43, -0.53)
    data = {"x": x.clip(x_limit), "y": y.clip(y_limit), "dx": x > x_limit, "dy": y > y_limit}
    response, marked = 'Surv(y, dy, type="left")', 'Surv(x, dx, type="left")'
    row = {m: censreg.fit(f"{response} ~ {marked}", data, m).params.iloc[1] for m in METHODS}
    return row | {"limits as values": censreg.fit(f"{response} ~ x", data, "bj").params.iloc[1]}


def covariate(args):
    rows = []
    for name in ("normal", "skewed"):
        found = harness.simulate(
            f"curves-covariate-{name}", partial(slopes, name == "skewed"), args
        )
        rows += [
            {
                "x": name,
                "Fit": fit,
                "Mean": own.mean(),
                "SD": own.std(),
                "Bias / SD": (own.mean() - 1) / own.std(),
            }
            for fit, own in found.items()
        ]
    title = f"A slope of 1 on a covariate with limits; {args.samples} samples of 150 rows"
    harness.show(title, rows, name="covariate")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (accuracy, coverage, covariate)}
    arguments = harness.options(__doc__, 200, list(parts))
    for part in arguments.only:
        parts[part](arguments)
