"""Kendall's test: its size, its line's bias and coverage, its speed, and NADA's values.

The "nada" part needs R with the NADA package. Set RSCRIPT if that R is not the one on the path.
"""

import io
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
import pandas as pd
from harness import options, show, simulate
from scipy.stats import norm

import censreg

Y, X = 'Surv(y, y_seen, type="left")', 'Surv(x, x_seen, type="left")'
LIMITS = np.array([-0.8, -0.2, 0.5])


def below(name, values, limits):
    return {name: np.maximum(values, limits), f"{name}_seen": values >= limits}


def null_sample(design, n, rng):
    """A formula, and simulated data in which x and y are independent."""
    x, y = rng.normal(size=(2, n))
    limits = rng.choice(LIMITS, n)
    if design == "three limits, rounded values":
        return f"{Y} ~ x", {"x": x.round(), **below("y", (2 * y).round() / 2, limits)}
    if design == "80% below three limits":
        return f"{Y} ~ x", {"x": x, **below("y", y, limits + 1.1)}
    if design == "limits in both":
        return f"{Y} ~ {X}", below("y", y.round(1), limits) | below("x", x, rng.choice(LIMITS, n))
    if design == "the same limits in both":
        return f"{Y} ~ {X}", below("y", y, limits) | below("x", x, limits)
    if design == "limits that fall with x":
        falling = LIMITS[2 - 3 * np.arange(n) // n]
        return f"{Y} ~ x", {"x": np.arange(n), **below("y", y, falling)}
    if design == "four seasons":
        season, year = np.arange(n) % 4, np.arange(n) // 4
        data = {"x": year, "g": season, **below("y", (y + season / 2).round(1), limits + 0.7)}
        return f"{Y} ~ x + strata(g)", data
    if design == "intervals":
        lower = np.floor(y + limits) - limits
        return 'Surv(lo, hi, type="interval2") ~ x', {"x": x, "lo": lower, "hi": lower + 1}
    group = np.arange(n) < n / 4
    if design == "groups of 1:3, higher limits in the small one":
        limits = limits + group
    if design == "groups of 1:3, higher limits in the large one":
        limits = limits + ~group
    return f"{Y} ~ x", {"x": group, **below("y", y, limits)}


NULLS = [
    "three limits, rounded values",
    "80% below three limits",
    "limits in both",
    "the same limits in both",
    "limits that fall with x",
    "four seasons",
    "intervals",
    "groups of 1:3",
    "groups of 1:3, higher limits in the small one",
    "groups of 1:3, higher limits in the large one",
]


def rejects(design, n, rng):
    try:
        return {"reject": float(censreg.kendall(*null_sample(design, n, rng)).pvalue < 0.05)}
    except censreg.CensregError:  # no pair is certain
        return {"reject": np.nan}


def size(args):
    rows = [{"Design": design} for design in NULLS]
    for row, design in zip(rows, NULLS, strict=True):
        for n in (20, 100):
            found = simulate(
                f"kendall-{design.replace(':', '-')}-{n}", partial(rejects, design, n), args
            )
            row[f"n = {n}"] = 100 * found["reject"].mean()
    show(f"Rejections at the 5% level, in % of {args.samples:,} samples", rows, ".1f", "size")


def naive_line(data):
    """The b at which the certain pairs of x and y - b x balance, taking x's limits as values."""
    low, high = 0.0, 4.0
    for _ in range(12):
        slope = (low + high) / 2
        tau = censreg.kendall(f"{Y} ~ {X}", data | {"y": data["y"] - slope * data["x"]}).tau
        low, high = (slope, high) if tau > 0 else (low, slope)
    return slope


def line_sample(skewed, rng, n=150):
    """The true x, and y = x + error with about a third of each under one of two limits."""
    x = rng.exponential(size=n) if skewed else rng.normal(size=n)
    y = x + 0.7 * rng.normal(size=n)
    limits = (rng.choice(np.quantile(v, [0.2, 0.46]), n) for v in (x, y))
    return x, below("x", x, next(limits)) | below("y", y, next(limits))


def slopes(skewed, rng):
    x, data = line_sample(skewed, rng)
    whole = censreg.kendall(f"{Y} ~ x", data | {"x": x})
    lower, upper = whole.conf_int().iloc[0]
    measured = pd.DataFrame(data).query("x_seen")
    fit = partial(censreg.fit, f"{Y} ~ x", method="bj", n_boot=0)
    return {
        "Akritas-Theil-Sen, x not censored": whole.slope,
        "Akritas-Theil-Sen, x censored": naive_line(data),
        "Buckley-James, limits of x taken as values": fit(data).params["x"],
        "Buckley-James, rows whose x was measured": fit(measured).params["x"],
        "covered": lower <= 1 <= upper,
    }


def bias(args):
    samples, columns = max(args.samples // 5, 2), {}
    for name in ("Normal x", "Skewed x"):
        found = simulate(f"kendall-{name}", partial(slopes, name == "Skewed x"), args, samples)
        covered = found.pop("covered").mean()
        columns[name] = {k: f"{v.mean():.3f} ({v.std():.3f})" for k, v in found.items()}
        columns[name]["Coverage of the first line's 95% interval"] = f"{covered:.1%}"
    rows = pd.DataFrame(columns).reset_index(names="Estimate").to_dict("records")
    show(f"Mean (SD) of {samples} slopes. The truth is 1, and n = 150", rows, None, "bias")


def speed(args):
    rows, rng = [], np.random.default_rng(0)
    censreg.kendall(*null_sample("limits that fall with x", 50, rng)).summary()  # compiles
    for n in (20_000, 100_000):
        x = rng.normal(size=n)
        data = {"x": x, **below("y", x + rng.normal(size=n), rng.choice(LIMITS, n))}
        start = time.process_time()
        censreg.kendall(f"{Y} ~ x", data).summary()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
        rows.append({"Rows": n, "CPU seconds": time.process_time() - start, "Peak MB": megabytes})
    show("The test, the line and its interval", rows, ".1f", "speed")


_R = """
suppressMessages(library(NADA)); data(TCEReg, Golden, CuZn)
sets <- list(
  TCEReg = with(TCEReg, data.frame(y=log(TCEConc), y_seen=!TCECen, x=PopDensity, x_seen=TRUE)),
  Golden = with(Golden, data.frame(y=Blood, y_seen=!BloodCen, x=Kidney, x_seen=!KidneyCen)),
  CuZn = na.omit(with(CuZn, data.frame(y=Zn, y_seen=!ZnCen, x=Cu, x_seen=!CuCen))))
for (name in names(sets)) {
  write.csv(sets[[name]], paste0(name, ".csv"), row.names=FALSE)
  k <- with(sets[[name]], cenken(y, !y_seen, x, !x_seen))
  cat(sprintf("%s,%.10g,%.10g,%.10g\\n", name, k$tau, k$p, k$slope))
}
"""


def run_r(script, folder):
    command = [os.environ.get("RSCRIPT", "Rscript"), "-"]
    done = subprocess.run(command, input=script, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def signs(values, seen):
    """The certain order of every pair of left-censored values."""
    under = (values[:, None] < values) | ((values[:, None] == values) & ~seen[:, None])
    under = 1 * (under & seen)
    return under - under.T


def nada(args):
    rows, rng = [], np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        theirs = pd.read_csv(io.StringIO(run_r(_R, folder)), header=None)
        for name, tau, p, slope in theirs.to_numpy():
            data = pd.read_csv(f"{folder}/{name}.csv")
            ours = censreg.kendall(f"{Y} ~ {'x' if data['x_seen'].all() else X}", data)
            a, b = (signs(data[v].to_numpy(), data[f"{v}_seen"].to_numpy()) for v in "xy")
            orders = (rng.permutation(len(a)) for _ in range(5000))
            shuffled = [np.sum(a * b[order][:, order]) / 2 for order in orders]
            sds = (ours.score - 1) / np.array([ours.statistic, norm.isf(p / 2)])
            row = {"Data": name, "tau": f"{ours.tau:.7f} / {tau:.7f}"}
            row["Slope"] = "" if ours.slope is None else f"{ours.slope:.5f} / {slope:.5f}"
            row |= {"p": f"{ours.pvalue:.2g} / {p:.2g}", "SD of S": "{:.1f} / {:.1f}".format(*sds)}
            rows.append(row | {"SD in 5,000 shuffles": f"{np.std(shuffled):.1f}"})
    show("censreg / NADA::cenken", rows, None, "nada")


if __name__ == "__main__":
    parts = {"speed": speed, "nada": nada, "size": size, "bias": bias}
    args = options(__doc__, 1000, list(parts))
    for part in args.only:
        parts[part](args)
