"""Smooth terms: partial linear simulations, held-out predictions of real responses, and speed."""

import warnings
from functools import partial

import harness
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from responses import PILED, UNCENSORED, response

import censreg

CURVES = {"wave": lambda x: np.sin(2 * np.pi * x), "line": lambda x: x, "flat": lambda x: 0 * x}
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: (rng.gamma(3, size=n) - 3) / np.sqrt(3),
}
GRID = pd.DataFrame({"x": np.linspace(0.02, 0.98, 25), "g": 0.0})


def partial_linear(rng, n, curve, errors):
    """g has the slope 1, and is correlated with x. About 30% are censored, at random."""
    x = rng.uniform(size=n)
    g = np.cos(3 * x) / 2 + rng.normal(size=n)
    y = g + CURVES[curve](x) + 0.7 * ERRORS[errors](rng, n)
    return harness.censored(y, y.mean() + 1.2 + 2 * rng.normal(size=n), x=x, g=g)


def _measure(n, curve, errors, method, rng):
    data = partial_linear(rng, n, curve, errors)
    fit = censreg.fit("Surv(z, delta) ~ g + s(x)", data, method, n_boot=200, progress=False)
    band, truth = fit.predict(GRID, True), CURVES[curve](GRID["x"])
    smooth, (low, high) = fit.smooth_terms.iloc[0], fit.conf_int().loc["g"]
    return {
        "slope": fit.params["g"],
        "Slope covers": low < 1 < high,
        "Band covers": ((band["lower"] < truth) & (truth < band["upper"])).mean(),
        "edf": smooth["edf"],
        "Rejects": smooth["p_value"] < 0.05,
        "Non-linear rejects": fit.anova().loc["x (non-linear)", "p_value"] < 0.05,
        "Warned of k": any("k looks" in text for text in fit.cautions),
    }


def coverage(args):
    rows = []
    for method in "hvk", "parametric":
        for curve, errors, n in ((a, b, n) for a in CURVES for b in ERRORS for n in (100, 400)):
            measure = partial(_measure, n, curve, errors, method)
            found = harness.simulate(f"smooths-{method}-{curve}-{errors}-{n}", measure, args)
            slopes = found.pop("slope")
            row = {"Method": method, "Curve": curve, "Errors": errors, "Rows": n}
            row["Slope's bias, SD"] = (slopes.mean() - 1) / slopes.std()
            rows.append(row | {**found.mean(), "Median edf": found["edf"].median()})
    title = f"y = g + f(x) + error, with 95% intervals; {args.samples} simulated samples each"
    harness.show(title, rows, name="coverage")


def with_smooths(terms, data):
    """Each term that is a number with at least ten values becomes a smooth."""
    plain = [term for term in terms.split(" + ") if not term.startswith("I(")]
    columns = (data[term.removeprefix("log(").removesuffix(")")] for term in plain)
    many = [column.dtype.kind in "fi" and column.nunique() >= 10 for column in columns]
    return " + ".join(f"s({x})" if smooth else x for x, smooth in zip(plain, many, strict=True))


def _held_out(name, method):
    """The Brier score at the deciles of the true response, in ten folds."""
    warnings.simplefilter("ignore", censreg.CensregWarning)
    known = response(name)
    formula, data = known.piled() if name in PILED else known.censored("random", 0.4)
    cuts = np.unique(np.quantile(known.y, np.arange(1, 10) / 10))
    fold, scores = np.random.default_rng(0).permutation(len(data)) % 10, []
    for terms in known.terms, with_smooths(known.terms, data):
        errors = []
        for k in range(10):
            fit = censreg.fit(
                formula.replace(known.terms, terms), data[fold != k], method, n_boot=0
            )
            survival = fit.predict_survival(data[fold == k], cuts).to_numpy()
            errors.append((survival - (known.y[fold == k, None] > cuts)) ** 2)
        scores.append(np.vstack(errors).mean())
    return scores[1] / scores[0]


def real(args):
    names, methods = [*UNCENSORED, *PILED], {"Default": None, "Tobit": "parametric"}
    table = pd.DataFrame(
        {
            label: Parallel(args.jobs)(delayed(_held_out)(name, method) for name in names)
            for label, method in methods.items()
        },
        names,
    )
    table.loc["Geometric mean"] = np.exp(np.log(table).mean())
    title = "The held-out Brier score with smooths, over that of the linear fit"
    harness.show(title, table.reset_index(names="Response").to_dict("records"), name="real")


def speed(args):
    large = partial_linear(np.random.default_rng(0), 100_000, "wave", "normal")
    cases = {
        "gbsg": (
            "Surv(log(time), status) ~ hormone + s(age) + s(log(nodes))",
            censreg.datasets.load_gbsg(),
            5,
        ),
        "100,000 simulated rows": ("Surv(z, delta) ~ s(g) + s(x)", large, 1),
    }
    rows = [
        {"Data": name, "Method": method}
        | harness.timed(partial(censreg.fit, formula, data, method, progress=False), repeats)
        for name, (formula, data, repeats) in cases.items()
        for method in ("hvk", "parametric")
    ]
    harness.show("Two smooths: time and the process's peak memory", rows, ".2f", "speed")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (speed, real, coverage)}
    arguments = harness.options(__doc__, 500, list(parts))
    for part in arguments.only:
        parts[part](arguments)
