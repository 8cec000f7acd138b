"""Known errors in x and y: bias and coverage on simulated data, and speed.

The galaxies of van den Bosch (2016) are timed if results/black_holes.csv holds them.
"""

from functools import partial

import harness
import numpy as np
import pandas as pd

import censreg

SHAPES = {
    "skewed": lambda rng, n: rng.exponential(size=n) - 1,
    "two peaks": lambda rng, n: 0.9 * rng.choice([-1, 1], n) + np.sqrt(0.19) * rng.normal(size=n),
}
# The second covariate: none; an exact one that causes x, or that x causes; or one with errors too.
SECOND = {"none": "", "exact cause": " + z", "exact effect": " + z", "with errors": " + me(v, 0.5)"}


def sources(rng, n, shape, second):
    """x has the SD 1 and the slope 1, with errors of about 0.7. A third are upper limits."""
    x, z = SHAPES[shape](rng, n), rng.normal(size=n)
    if second == "exact cause":
        x = 0.5 * z + np.sqrt(0.75) * x
    else:
        z = 0.5 * x + np.sqrt(0.75) * z
    x_err, y_err = 0.7 * rng.uniform(0.7, 1.3, n), 0.3 * rng.uniform(0.7, 1.3, n)
    y = x + 0.5 * z * (second != "none") + 0.5 * rng.normal(size=n) + y_err * rng.normal(size=n)
    limit = np.quantile(y, 1 / 3)
    measured = {"w": x + x_err * rng.normal(size=n), "v": z + 0.5 * rng.normal(size=n), "z": z}
    return pd.DataFrame(measured).assign(y=y.clip(limit), seen=y > limit, x_err=x_err, y_err=y_err)


def fitted(data, second):
    formula = f'Surv(y, seen, type="left") ~ me(w, x_err){SECOND[second]}'
    return censreg.fit(formula, data, y_error="y_err")


def _measure(n, shape, second, rng):
    try:
        fit = fitted(sources(rng, n, shape, second), second)
    except censreg.CensregError:
        return {"Failed": 1}
    ends, scatter = fit.conf_int(), np.exp(fit.spread_params.iloc[0, -2:].astype(float))
    row = {"Mean slope": fit.params.iloc[1], "Covers": ends.iloc[1, 0] < 1 < ends.iloc[1, 1]}
    row["Second covers"] = ends.iloc[2, 0] < 0.5 < ends.iloc[2, 1] if len(ends) > 2 else np.nan
    row["Scatter covers"] = scatter.iloc[0] < 0.5 < scatter.iloc[1]
    return {name: float(x) for name, x in row.items()} | {
        "Warned": float(bool(fit.cautions)),
        "Failed": 0,
    }


def coverage(args):
    rows = []
    for second, shape, n in ((a, b, n) for a in SECOND for b in SHAPES for n in (100, 400)):
        name = f"measured-{second}-{shape}-{n}".replace(" ", "-")
        found = harness.simulate(name, partial(_measure, n, shape, second), args)
        rows.append({"Second covariate": second, "x": shape, "Rows": n, **found.mean()})
    title = f"A slope of 1, and 95% intervals; {args.samples} simulated samples each"
    harness.show(title, rows, name="coverage")


def speed(args):
    rows, rng = [], np.random.default_rng(0)
    if (path := harness.RESULTS / "black_holes.csv").exists():
        formula = 'Surv(logm, detected, type="left") ~ me(logsig, e_logsig)'
        fit = partial(censreg.fit, formula, pd.read_csv(path), y_error="e_logm")
        rows.append({"Data": "230 galaxies", **harness.timed(fit, 10)})
    for n, second in (230, "none"), (100_000, "none"), (100_000, "exact cause"):
        fit = partial(fitted, sources(rng, n, "skewed", second), second)
        name = f"{n:,} simulated rows, second covariate: {second}"
        rows.append({"Data": name, **harness.timed(fit, 10 if n < 1000 else 2)})
    harness.show("Measurement errors: time and the process's peak memory", rows, ".2f", "speed")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (speed, coverage)}
    arguments = harness.options(__doc__, 500, list(parts))
    for part in arguments.only:
        parts[part](arguments)
