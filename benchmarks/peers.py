"""Timing, and the same Buckley-James work in R's rms and in surpyval."""

import importlib.metadata
import shutil
import subprocess
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np

REPEATS, BUDGET = 5, 6.0

_R = f"""
suppressMessages(library(rms))
args <- commandArgs(TRUE)
data <- read.csv(args[1])
resamples <- as.integer(args[2])
formula <- reformulate(setdiff(names(data), c("z", "delta")), quote(Surv(z, delta)))
work <- function() {{
  fit <- bj(formula, data, link = "identity", x = resamples > 0, y = resamples > 0)
  # In rms 8.1 every resample of bj fails at once, which is no time for the work.
  if (resamples > 0 && anyNA(bootcov(fit, B = resamples)$var)) failed <<- TRUE
}}
set.seed(0)
failed <- FALSE
times <- c()
while (length(times) < {REPEATS} && sum(times) < {BUDGET})
  times <- c(times, system.time(capture.output(suppressWarnings(work())))[["elapsed"]])
cat(if (failed) "nan" else min(times))
"""


def seconds(work, budget=BUDGET):
    """The best of a few runs; long work runs once."""
    times = []
    while len(times) < REPEATS and sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _rscript(code, *args):
    command = ["Rscript", "-e", code, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def _rms(data, resamples):
    with tempfile.TemporaryDirectory() as folder:
        data.astype({"delta": int}).to_csv(path := Path(folder) / "data.csv", index=False)
        return float(_rscript(_R, path, resamples))


def _surpyval(data, resamples):
    from surpyval import BuckleyJames

    times, flags = np.exp(data["z"].to_numpy()), 1 - data["delta"].to_numpy(int)
    covariates = data.drop(columns=["z", "delta"]).to_numpy()

    def work():
        fit = BuckleyJames.fit(times, covariates, c=flags)
        if resamples:
            intervals = getattr(fit, "param_cb", None) or fit.bootstrap_ci  # its name before 0.31
            intervals(n_boot=resamples, random_state=0)

    with warnings.catch_warnings(action="ignore"):
        return seconds(work)


@cache
def installed():
    """Each peer that is present, by name and version, with its timer."""
    found = {}
    try:
        found[f"surpyval {importlib.metadata.version('surpyval')}"] = _surpyval
    except importlib.metadata.PackageNotFoundError:
        print("Skipping surpyval, which is not installed: pip install surpyval")
    version = shutil.which("Rscript") and _rscript(
        'if (requireNamespace("rms", quietly = TRUE)) cat(packageDescription("rms")$Version)'
    )
    if version:
        found[f"rms {version}"] = _rms
    else:
        print("Skipping rms, which is not installed: apt install r-cran-rms")
    return found
