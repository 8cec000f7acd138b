"""What the simulation studies share: seeding, parallel cells, saved results and tables."""

import argparse
import re
import resource
import sys
import time
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tabulate import tabulate

import censreg

RESULTS = Path(__file__).parent / "results"
TABLES = Path(__file__).parent / "tables"
_BLOCK = 25


def options(description, samples, parts=()):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--samples", type=int, default=samples, help="simulated samples per cell")
    parser.add_argument("--jobs", type=int, default=-1, help="cores (all)")
    parser.add_argument("--resume", action="store_true", help="reuse the cells already saved")
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    return parser.parse_args()


def censored(y, c, **covariates):
    """A simulated data set with the columns z and delta."""
    return pd.DataFrame({**covariates, "z": np.minimum(y, c), "delta": y <= c})


def _block(name, measure, numbers):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", censreg.CensregWarning)
        warnings.simplefilter("error", RuntimeWarning)
        return [measure(np.random.default_rng([zlib.crc32(name.encode()), k])) for k in numbers]


def simulate(name, measure, args, samples=None):
    """One row of `measure(rng)` for each sample. The seeds follow from the cell's `name`."""
    numbers = range(samples or args.samples)
    path = RESULTS / f"{name}-{len(numbers)}.csv"
    if not (args.resume and path.exists()):
        blocks = [numbers[at : at + _BLOCK] for at in range(0, len(numbers), _BLOCK)]
        done = Parallel(args.jobs)(delayed(_block)(name, measure, block) for block in blocks)
        RESULTS.mkdir(exist_ok=True)
        pd.DataFrame([row for block in done for row in block]).to_csv(path, index=False)
    return pd.read_csv(path)


def processor_seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def timed(fit, repeats):
    """The best times of `fit()`, alone and with its summary, and the process's peak so far."""
    fits, summaries = [], []
    for _ in range(repeats):
        start = time.perf_counter()
        found = fit()
        fits.append(time.perf_counter() - start)
        found.summary()
        summaries.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return {"Fit, s": min(fits), "With summary, s": min(summaries), "Peak, MB": peak}


def seed_from(rng):
    return int(rng.integers(2**31))


def geometric_mean(values):
    return float(np.exp(np.log(values).mean()))


def show(title, rows, floatfmt=".3f", name="table"):
    """Print a Markdown table, and save it in tables/ with the version and the command that made it.

    With no `floatfmt`, the cells are text already.
    """
    style = {"floatfmt": floatfmt} if floatfmt else {"disable_numparse": True}
    text = f"{title}\n\n{tabulate(rows, 'keys', 'github', **style)}\n"
    print(f"\n{text}", end="", flush=True)
    script = Path(sys.argv[0])
    asked = re.sub(r" --resume| --jobs \S+", "", " ".join([script.name, *sys.argv[1:]]))
    text += f"\nMade with censreg {censreg.__version__}, by `python benchmarks/{asked}`.\n"
    TABLES.mkdir(exist_ok=True)
    (TABLES / f"{script.stem}-{name}.md").write_text(text, encoding="utf-8")
