"""Time censreg beside its peers, and measure its scaling, its shortcuts and its use of two cores.

All data but larynx are simulated, with 35% censoring. Run this on a quiet machine.
"""

import argparse
import multiprocessing
import resource
import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import peers
from harness import censored, show
from threadpoolctl import threadpool_limits

import censreg

METHODS = ["hvk", "adaptive", "bj", "akritas", "vka", "ksv", "stute"]
LINE, CURVE = "Surv(z, delta) ~ .", "Surv(z, delta) ~ poly(x0, 2)"


def draw(n, p=1, *, skewed=False, varying=False):
    rng = np.random.default_rng([n, p])
    x = rng.lognormal(-1, 0.7, (p, n)) if skewed else rng.uniform(size=(p, n))
    mean = 1 + 2 * x.sum(axis=0)
    y = mean + (0.4 + 1.2 * x[0] if varying else 1) * rng.normal(size=n)
    c = mean + 0.545 + rng.normal(size=n)
    return censored(y, c, **{f"x{j}": column for j, column in enumerate(x)})


def with_square(data):
    """The columns of poly(x0, 2), as the peers take them."""
    x = (data["x0"] - data["x0"].mean()) / data["x0"].std()
    return data.assign(x0=x, x1=x**2)


def bj(data, resamples):
    fit = censreg.fit(LINE, data, "bj", n_boot=resamples, progress=False)
    return fit.bse if resamples else fit


def summary(data):
    return str(censreg.fit(CURVE, data, progress=False).summary())


def races():
    """The work's name, our version of it, and the data and resamples of the peers' bj."""
    for name, n, p, resamples in [
        ("bj, 1,000 resamples, n = 100, one covariate", 100, 1, 1000),
        ("bj, 1,000 resamples, n = 1,000, three covariates", 1000, 3, 1000),
        ("bj, one fit, n = 100,000, five covariates", 100_000, 5, 0),
    ]:
        data = draw(n, p)
        yield name, partial(bj, data, resamples), data, resamples
    men = censreg.datasets.load_larynx()
    larynx = pd.DataFrame({"x0": men["age"], "z": np.log(men["time"]), "delta": men["delta"]})
    for name, data in {"larynx": larynx, "n = 1,000": draw(1000)}.items():
        yield f"Default summary, quadratic, {name}", partial(summary, data), with_square(data), 1000
    data = draw(10**6)
    yield "Default fit, n = 1,000,000", partial(censreg.fit, LINE, data), data, 0


def peak_of_a_million_rows():
    censreg.fit(LINE, draw(10**6))
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def against_peers():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        peak = pool.apply(peak_of_a_million_rows)
    rows = []
    for name, work, data, resamples in races():
        ours = peers.seconds(work)
        theirs = {peer: timer(data, resamples) for peer, timer in peers.installed().items()}
        ratio = {"Faster peer / censreg": f"{min(theirs.values()) / ours:.1f}"} if theirs else {}
        times = {who: f"{value:.3g} s" for who, value in ({"censreg": ours} | theirs).items()}
        rows.append({"Work": name} | times | ratio)
    show("Time on one core", rows, ".1f")
    print(f"\nThe process that fits 1,000,000 rows peaks at {peak:.0f} MB.")


def smoothed(method, data):
    return censreg.smooth(LINE, data, method, progress=False).predict({"x0": [0.25, 0.5, 0.75]})


def joined(method, data):
    return censreg.joint(LINE, data, method).cdf([0.25, 0.5, 0.75], 2.0)


def allocated(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def scaling():
    works = {name: partial(censreg.fit, LINE, method=name) for name in METHODS}
    works |= {f"smooth, {name}": partial(smoothed, name) for name in ("location-scale", "beran")}
    works |= {f"joint, {name}": partial(joined, name) for name in ("akritas", "vka")}
    samples, rows = [draw(10**power, varying=True) for power in (4, 5, 6)], []
    for name, work in works.items():
        row = {"Work": name}
        for label, measure in {"Seconds": peers.seconds, "MB": allocated}.items():
            found = np.array([measure(partial(work, data)) for data in samples])
            row[f"{label} at 10⁶"] = f"{found[-1]:.3g}"
            row[f"{label}, steps"] = ", ".join(f"×{step:.1f}" for step in found[1:] / found[:-1])
        rows.append(row)
    show("From 10⁴ to 10⁵ to 10⁶ rows, with a spread that varies", rows, ".3g")


def shortcuts():
    rows = []
    for skewed, varying in [(False, False), (True, False), (False, True), (True, True)]:
        data = draw(5000, skewed=skewed, varying=varying)
        row = {"Covariate": ["uniform", "lognormal"][skewed]}
        row["Spread"] = ["constant", "varying"][varying]
        for name in ("hvk", "vka", "akritas"):
            fast = censreg.fit(CURVE, data, name, n_boot=200, progress=False)
            exact = censreg.fit(CURVE, data, name, exact=True)
            row[name] = (abs(fast.params - exact.params) / fast.bse).max()
        rows.append(row)
    show("The largest move from exact=True, in standard errors, n = 5,000", rows)


def cores():
    data = draw(1000, 3)

    def bootstrap(n_jobs):
        return censreg.fit(LINE, data, n_boot=10_000, n_jobs=n_jobs, progress=False).bse

    one, two = (peers.seconds(partial(bootstrap, n_jobs)) for n_jobs in (1, 2))
    row = {"One core": f"{one:.1f} s", "Two": f"{two:.1f} s", "Ratio": one / two}
    show("hvk, 10,000 resamples, n = 1,000, three covariates", [row], ".2f")


def main():
    parts = {"peers": against_peers, "scaling": scaling, "shortcuts": shortcuts, "cores": cores}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    warnings.simplefilter("ignore", censreg.CensregWarning)
    with threadpool_limits(1):
        for name in parser.parse_args().only:
            parts[name]()


if __name__ == "__main__":
    main()
