"""censreg.describe: how often its limits for the mean hold, and its speed."""

from functools import partial

import harness
import numpy as np
import pandas as pd
from scipy import stats

import censreg

SHAPES = {"lognormal": stats.lognorm(1.0), "gamma": stats.gamma(1.5)}
FORMULA = 'Surv(y, seen, type="left") ~ g'


def wells(rng, n, groups, shape, share):
    """Two limits, which hide this share on average."""
    y = SHAPES[shape].rvs(n, rng)
    limit = SHAPES[shape].ppf(rng.choice([share - 0.15, share + 0.15], n))
    return pd.DataFrame({"y": y.clip(limit), "seen": y > limit, "g": np.arange(n) % groups})


def coverage(args):
    rows, rng = [], np.random.default_rng(0)
    for shape, n, share in ((a, n, b) for a in SHAPES for n in (20, 100) for b in (0.3, 0.6)):
        data, truth = wells(rng, n * args.samples, args.samples, shape, share), SHAPES[shape].mean()
        table = censreg.describe(FORMULA, data).tidy().dropna(subset="mean")
        upper = censreg.describe(FORMULA, data, side="upper").tidy().query("recommended")
        table["covers"] = (table["conf_low"] < truth) & (truth < table["conf_high"])
        row = {"Values": shape, "Rows": n, "Censored": share}
        row |= table.groupby("method")["covers"].mean().to_dict()
        row["Recommended"] = table.query("recommended")["covers"].mean()
        rows.append(row | {"Its upper limit alone": (truth < upper["conf_high"]).mean()})
    title = f"Coverage of 95% limits for the mean; {args.samples} simulated samples each"
    harness.show(title, rows, ".2f", "coverage")


def speed(args):
    data = wells(np.random.default_rng(0), 100_000, 100, "lognormal", 0.3)
    row = harness.timed(partial(censreg.describe, FORMULA, data), 3)
    harness.show("100,000 simulated rows in 100 groups", [row], ".2f", "speed")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (speed, coverage)}
    arguments = harness.options(__doc__, 1000, list(parts))
    for part in arguments.only:
        parts[part](arguments)
