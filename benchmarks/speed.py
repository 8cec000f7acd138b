"""Time censreg beside its peers, and measure its scaling, its shortcuts and its use of two cores.

The large data are simulated, with 35% censoring. Run this on a quiet machine.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import peers
import real
from harness import censored, geometric_mean, show, timed
from peers import seconds
from threadpoolctl import threadpool_limits

import censreg

METHODS = ["hvk", "adaptive", "bj", "akritas", "vka", "ksv", "stute"]
LINE, CURVE = "Surv(z, delta) ~ .", "Surv(z, delta) ~ poly(x0, 2)"
# In all but the first two, the default finds a spread that varies.
MODELS = ["lung", "gbsg", "colon_full", "nwtco", "flchain", "pbc_bili", "bmt", *real.TIMED]
# The peers are timed on this many resamples, and scaled to 1,000.
PEER_RESAMPLES = 50
fit = partial(censreg.fit, progress=False)


def draw(n, p=1, *, skewed=False, varying=False):
    rng = np.random.default_rng([n, p])
    x = rng.lognormal(-1, 0.7, (p, n)) if skewed else rng.uniform(size=(p, n))
    mean = 1 + 2 * x.sum(axis=0)
    y = mean + (0.4 + 1.2 * x[0] if varying else 1) * rng.normal(size=n)
    c = mean + 0.545 + rng.normal(size=n)
    return censored(y, c, **{f"x{j}": column for j, column in enumerate(x)})


def plain_columns(model):
    """A model's matrix and response, as the peers take them."""
    design = real.fit(model, "bj", n_boot=0)._design
    columns = pd.DataFrame(design.rows.X[:, 1:]).add_prefix("x")
    return columns.assign(z=design.response.values, delta=design.response.event)


def on_real_data():
    rows = []
    for model in MODELS:
        bj = seconds(lambda model=model: real.fit(model, "bj").bse)
        summary = seconds(lambda model=model: str(real.fit(model).summary()))
        theirs = {
            peer: timer(plain_columns(model), PEER_RESAMPLES) * 1000 / PEER_RESAMPLES
            for peer, timer in peers.installed().items()
        }
        best = min((x for x in theirs.values() if x > 0), default=np.nan)
        row = {"Model": model} | theirs | {"bj": bj, "Peer / bj": best / bj, "Summary": summary}
        rows.append(row | {"Peer / summary": best / summary})
    ratios = ("Peer / bj", "Peer / summary")
    rows.append(
        {"Model": "Geometric mean"} | {k: geometric_mean([r[k] for r in rows]) for k in ratios}
    )
    show(
        "Seconds on one core: 1,000 resamples of Buckley-James, and the default summary",
        rows,
        ".3g",
        "real",
    )


def in_a_new_process(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def warm_up():
    """Load the compiled loops, or compile them."""
    warnings.simplefilter("ignore", censreg.CensregWarning)
    str(fit(LINE, draw(500, 2, varying=True), n_boot=50).summary())


def a_million_rows(p, varying):
    warm_up()
    with threadpool_limits(1):
        found = timed(work := partial(fit, LINE, draw(10**6, p, varying=varying)), 1)
    found |= {"Slope of 2": work().params["x0"], "By bj": work("bj").params["x0"]}
    return {"Covariates": p, "Spread": ["constant", "varying"][varying]} | found


def at_a_million_rows():
    rows = []
    for design in (1, False), (5, False), (5, True):
        turns = pd.DataFrame([in_a_new_process(a_million_rows, *design) for _ in range(3)])
        rows.append(dict(turns.iloc[0]) | dict(turns.median(numeric_only=True)))
    title = "The default on a million simulated rows, on one core: the median of three turns"
    show(title, rows, ".3g", "million")


def on_first_use():
    def run(folder, *words):
        command = [sys.executable, "-m", "censreg", *words]
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        subprocess.run(command, env=environment, check=True, capture_output=True)

    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as other:
        readme = partial(run, folder, "Surv(log(time), delta) ~ poly(age, 2)", "larynx")
        row = {"README, first run": seconds(readme, 1e-9), "Later runs": seconds(readme)}
        gbsg = partial(run, other, "Surv(log(time), status) ~ nodes + hormone", "gbsg")
        row["gbsg, first run"] = seconds(gbsg, 1e-9)
        draw(10**6, 3).round(3).to_csv(path := f"{folder}/a.csv", index=False)
        row |= {f.__name__: seconds(partial(f, path)) for f in (censreg.read_table, pd.read_csv)}
    show(
        "Seconds for the command, and to read a CSV of a million rows and five columns",
        [row],
        ".2f",
        "start",
    )


def allocated(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def smoothed(method, data):
    return censreg.smooth(LINE, data, method, progress=False).predict({"x0": [0.25, 0.5, 0.75]})


def joined(method, data):
    return censreg.joint(LINE, data, method, progress=False).cdf([0.25, 0.5, 0.75], 2.0)


def scaling():
    works = {name: partial(fit, LINE, method=name) for name in METHODS}
    works |= {f"smooth, {name}": partial(smoothed, name) for name in ("location-scale", "beran")}
    works |= {f"joint, {name}": partial(joined, name) for name in ("akritas", "vka")}
    samples, rows = [draw(10**power, varying=True) for power in (5, 6)], []
    for name, work in works.items():
        row = {"Work": name}
        for label, measure in {"Seconds": partial(seconds, budget=1), "MB": allocated}.items():
            small, large = (measure(partial(work, data)) for data in samples)
            row |= {f"{label} at 10⁶": large, f"{label}, over 10⁵": large / small}
        rows.append(row)
    show("One estimate on simulated rows with a spread that varies", rows, ".3g", "scaling")


def shortcuts():
    rows = []
    for skewed, varying in [(False, False), (True, False), (False, True), (True, True)]:
        data = draw(5000, skewed=skewed, varying=varying)
        row = {"Covariate": ["uniform", "lognormal"][skewed]}
        row["Spread"] = ["constant", "varying"][varying]
        for name in ("hvk", "vka", "akritas"):
            fast, exact = fit(CURVE, data, name, n_boot=200), fit(CURVE, data, name, exact=True)
            row[name] = (abs(fast.params - exact.params) / fast.bse).max()
        rows.append(row)
    show(
        "The largest move from exact=True, in standard errors, n = 5,000, simulated",
        rows,
        name="exact",
    )


def subsamples():
    """With 4,000 resamples a ratio has a Monte Carlo error of 1.6%; with 1,000, twice that."""
    cases = {"uniform": draw(50_000, 2), "varying spread": draw(50_000, 2, varying=True)}
    cases["lognormal"] = draw(50_000, 2, skewed=True)
    cases["a level of 200 rows"] = draw(50_000, 2).assign(rare=np.arange(50_000) < 200)
    rows = []
    for name, data in cases.items():
        part, whole = (fit(LINE, data, n_boot=4000, full_bootstrap=f) for f in (False, True))
        ratios = part.bse / whole.bse
        rows.append({"Covariates": name, "Rows drawn": part._model.bootstrap.pairs.drawn})
        rows[-1] |= {"Least ratio": ratios.min(), "Greatest": ratios.max()}
    title = "Standard errors over the full bootstrap's, n = 50,000, 4,000 resamples, simulated"
    show(title, rows, name="subsample")


def cores():
    """Each call starts its own processes, so a first call is like any other."""
    rows, sizes = [], [(5000, 20), (200_000, 5), (10**6, 5)]
    works = {model: partial(real.fit, model) for model in ("colon_full", "flchain", "rotterdam")}
    for n, p in sizes:
        works[f"{n:,} simulated rows by {p}"] = partial(fit, LINE, draw(n, p, varying=True))
    for name, work in works.items():
        turns = [
            [seconds(lambda w=work, n=n: w(n_jobs=n).summary(), 1e-9) for n in (1, 2)]
            for _ in range(7)
        ]
        one, two = np.median(turns, axis=0)
        rows.append({"Model": name, "One core": one, "Two cores": two, "Gain": one / two})
    show(
        "Seconds for the default fit and its summary: the median of seven turns",
        rows,
        ".2f",
        "cores",
    )


def main():
    parts = {
        "million": at_a_million_rows,  # first, as a child inherits its parent's peak of memory
        "real": on_real_data,
        "start": on_first_use,
        "scaling": scaling,
        "exact": shortcuts,
        "subsample": subsamples,
        "cores": cores,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    asked = parser.parse_args().only
    warm_up()
    with threadpool_limits(1):
        for name in asked:
            parts[name]()


if __name__ == "__main__":
    main()
