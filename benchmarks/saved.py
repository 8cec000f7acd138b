"""The size of a saved model of 20 terms, and the time to load it, on simulated data."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import harness
import numpy as np

import censreg

# In a new process, so that nothing is imported or cached but by `import censreg`.
TIMED = """
import sys, time, censreg
start = time.perf_counter()
censreg.load(sys.argv[1])
print(time.perf_counter() - start)
"""


def measure(method, rows, path):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, 20))
    y, c = X.sum(axis=1) / 5 + rng.normal(size=rows), rng.normal(1, 1.5, rows)
    data = harness.censored(y, c, **{f"x{j}": x for j, x in enumerate(X.T)})
    censreg.fit("Surv(z, delta) ~ .", data, method).save(path)
    command = [sys.executable, "-c", TIMED, path]
    seconds = min(float(subprocess.check_output(command)) for _ in range(3))
    return {"Method": method, "Rows": rows, "MB": path.stat().st_size / 1e6, "Load, s": seconds}


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    with tempfile.TemporaryDirectory() as folder:
        found = [
            measure(method, rows, Path(folder, "model.json"))
            for method in ("parametric", "bj", "hvk")
            for rows in (500, 5000)
        ]
    harness.show("A saved model of 20 terms and 1,000 resamples", found, name="load")
