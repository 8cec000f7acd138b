"""What the simulation studies share: seeding, parallel cells, saved results and tables."""

import argparse
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tabulate import tabulate

import censreg

RESULTS = Path(__file__).parent / "results"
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


def seed_from(rng):
    return int(rng.integers(2**31))


def geometric_mean(values):
    return float(np.exp(np.log(values).mean()))


def show(title, rows, floatfmt=".3f"):
    """Print a Markdown table. With no `floatfmt`, the cells are text already."""
    style = {"floatfmt": floatfmt} if floatfmt else {"disable_numparse": True}
    print(f"\n{title}\n\n{tabulate(rows, 'keys', 'github', **style)}", flush=True)
