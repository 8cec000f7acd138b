"""Time censreg beside its peers, and measure its scaling, its shortcuts and its use of two cores.

The large and the wide data are simulated, with 35% censoring. Run this on a quiet machine.
"""

import argparse
import cProfile
import multiprocessing
import os
import pstats
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import peers
import real
from harness import censored, show
from joblib import parallel_config
from peers import seconds
from threadpoolctl import threadpool_limits

import censreg

METHODS = ["hvk", "adaptive", "bj", "akritas", "vka", "ksv", "stute"]
LINE, CURVE = "Surv(z, delta) ~ .", "Surv(z, delta) ~ poly(x0, 2)"
# In all but the first two, the default finds a spread that varies.
MODELS = ["lung", "gbsg", "colon_full", "nwtco", "flchain", "pbc_bili", "bmt", *real.TIMED]
# The peers are timed on this many resamples, and scaled to 1,000.
PEER_RESAMPLES = 100
STEPS = {
    "Buckley-James steps": ["buckley_james.iterate"],
    "Choosing and fitting the spread": ["selection._search"],
    "Beran's windows, and imputing": ["published.__post_init__", "published.solve"],
    "Drawing resamples": ["resamples.__call__"],
    "EL tests": ["profile.el_test"],
}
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


def likelihood_intervals(model, method):
    """Their time once the bootstrap has run, as it has after a summary."""
    fitted = real.fit(model, method)
    fitted.cov_params()
    return seconds(fitted.el_conf_int)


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
        slowest = max(likelihood_intervals(model, name) for name in ("hvk", "bj"))
        row = {"Model": model} | theirs | {"bj": bj, "Peer / bj": best / bj, "Summary": summary}
        rows.append(
            row | {"Peer / summary": best / summary, "el_conf_int / summary": slowest / summary}
        )
    show(
        "Seconds on one core: 1,000 resamples of Buckley-James, and the default summary",
        rows,
        ".3g",
        "real",
    )


def peak_of_a_million_rows(p):
    fit(LINE, draw(10**6, p))
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def at_a_million_rows(peaks):
    rows, timer = [], next((t for name, t in peers.installed().items() if "surpyval" in name), None)
    for p, varying in [(1, False), (5, False), (5, True)]:
        data = draw(10**6, p, varying=varying)
        theirs, ours = timer(data, 0) if timer else np.nan, seconds(partial(fit, LINE, data))
        summary = seconds(lambda data=data: str(fit(LINE, data).summary()))
        row = {
            "Covariates": p,
            "Spread": ["constant", "varying"][varying],
            "surpyval's fit": theirs,
        }
        row |= {"Fit": ours, "Fit / surpyval's": ours / theirs, "Summary": summary}
        rows.append(
            row
            | {
                "Summary / surpyval's fit": summary / theirs,
                "Peak MB": None if varying else peaks[p],
            }
        )
    show("Seconds on one core for the default on a million simulated rows", rows, ".3g", "million")


def on_wide_models():
    models = {"200 columns, n = 5,000": draw(5000, 200)}
    models["300 levels, n = 6,000"] = draw(6000).assign(g=pd.Categorical(np.arange(6000) % 300))
    rows = []
    for name, data in models.items():
        start, fitted = time.perf_counter(), fit(LINE, data)
        fitted.cov_params()
        bootstrap, rest = time.perf_counter() - start, seconds(lambda f=fitted: str(f.summary()))
        row = {"Model": name, "Bootstrap": bootstrap, "Summary / bootstrap": 1 + rest / bootstrap}
        for method in ("hvk", "bj"):
            work = partial(fit, LINE, data, method, n_boot=0)
            row[f"{method}, n_boot=0: summary / fit"] = seconds(
                lambda w=work: str(w().summary())
            ) / seconds(work)
        rows.append(row)
    show("Seconds on one core for wide simulated models", rows, ".3g", "wide")


def shares(work):
    """The share of the time inside each step. The profiler inflates Python's own a little."""
    work()
    (profile := cProfile.Profile()).runcall(work)
    found, times = pstats.Stats(profile), Counter()
    for (path, _, function), (*_, inside, _) in found.stats.items():
        times[f"{Path(path).stem}.{function}"] += inside / found.total_tt
    column = pd.Series({step: sum(times[f] for f in parts) for step, parts in STEPS.items()})
    return pd.concat([column, pd.Series({"The rest": 1 - column.sum()})])


def hot_spots():
    table = {
        model: shares(lambda model=model: str(real.fit(model).summary()))
        for model in ("lung", "colon_full", "flchain")
    }
    table["Fit, 10⁶ rows"] = shares(partial(fit, LINE, draw(10**6, 5, varying=True)))
    title = "Shares of the time of a default summary, and of a fit to simulated rows"
    show(title, pd.DataFrame(table), ".0%", "shares")


def on_first_use():
    command = [sys.executable, "-m", "censreg", "Surv(log(time), delta) ~ poly(age, 2)", "larynx"]
    with tempfile.TemporaryDirectory() as folder:
        run = partial(
            subprocess.run,
            command,
            env=os.environ | {"NUMBA_CACHE_DIR": folder},
            check=True,
            capture_output=True,
        )
        start = time.perf_counter()
        run()
        row = {"README, first run": time.perf_counter() - start, "Later runs": seconds(run)}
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
    rows, large = [], draw(200_000, 5, varying=True)
    works = {model: partial(real.fit, model) for model in ("colon_full", "flchain", "rotterdam")}
    works["200,000 simulated rows"] = partial(fit, LINE, large)
    for name, work in works.items():
        one, two = (partial(lambda w, n: str(w(n_jobs=n).summary()), work, n) for n in (1, 2))
        alone, first, later = seconds(one, 3), seconds(two, 1e-9), seconds(two, 3)
        row = {"Model": name, "One core": alone}
        rows.append(row | {"Gain, first call": alone / first, "Gain, later": alone / later})
        with parallel_config(backend="threading"):
            rows[-1]["Gain, threads"] = alone / seconds(two, 3)
    show("Seconds for the default summary, and the gain from n_jobs=2", rows, ".2f", "cores")


def main():
    peaks = {}
    parts = {
        "real": on_real_data,
        "million": partial(at_a_million_rows, peaks),
        "wide": on_wide_models,
    }
    parts |= {
        "shares": hot_spots,
        "start": on_first_use,
        "scaling": scaling,
        "exact": shortcuts,
        "subsample": subsamples,
        "cores": cores,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    asked = parser.parse_args().only
    warnings.simplefilter("ignore", censreg.CensregWarning)
    str(fit(LINE, draw(300, 2, varying=True), n_boot=50).summary())  # compiles, if it must
    # A child starts with its parent's peak of memory, so this comes before anything large.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        peaks |= {p: pool.apply(peak_of_a_million_rows, [p]) for p in (1, 5) if "million" in asked}
    with threadpool_limits(1):
        for name in asked:
            parts[name]()


if __name__ == "__main__":
    main()
