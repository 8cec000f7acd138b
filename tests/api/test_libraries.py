"""Private parts of other libraries may move, and no call may change the state of the process."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import LINE, sample
from threadpoolctl import threadpool_info, threadpool_limits

import censreg
from censreg import CensregError
from censreg.sklearn import CensoredElasticNet

TRIAL = Path(__file__).parents[1] / "reader" / "files" / "trial.rds"
WITHOUT = """
import numba, numba.core.caching, numba.core.registry
numba.njit(lambda: 1)()  # Numba itself has its names by now
del numba.core.{}
import censreg
from censreg._core.smoothing.kernels import _raised
print(_raised(0.5, 2))
"""


@pytest.mark.parametrize("name", ["caching.CompileResultCacheImpl", "registry.CPUDispatcher"])
def test_numba_renames_a_private_class(name):
    command = [sys.executable, "-c", WITHOUT.format(name)]
    assert subprocess.run(command, capture_output=True, text=True).stdout.strip() == "0.25"


def test_rdata_moves_its_private_parser(monkeypatch):
    expected = censreg.read_table(TRIAL)
    from censreg._reader import rparser

    monkeypatch.setattr(rparser, "_private_parser", lambda: None)
    pd.testing.assert_frame_equal(censreg.read_table(TRIAL), expected)
    monkeypatch.setattr(rparser, "_private_parser", lambda: type("Changed", (), {}))
    pd.testing.assert_frame_equal(censreg.read_table(TRIAL), expected)


def test_a_library_that_is_broken_is_not_called_absent(monkeypatch, tmp_path):
    (tmp_path / "rdata.py").write_text("import a_part_that_is_gone")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "rdata", raising=False)
    with pytest.raises(CensregError, match="installed but cannot be imported.*a_part_that_is_gone"):
        censreg.read_table(TRIAL)


def test_fits_in_four_threads_leave_the_process_as_it_was():
    def work(seed):
        data = sample(seed)
        censreg.fit(LINE, data, "bj", n_boot=20).tidy()
        y = np.column_stack([data.z, np.where(data.d, data.z, np.inf)])
        CensoredElasticNet(0.01).fit(data[["x", "w"]], y)

    work(0)  # libraries set their own filters when they are first imported
    with threadpool_limits(2):
        before = threadpool_info(), list(warnings.filters)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, [1, 2, 3, 4] * 4))
        assert (threadpool_info(), list(warnings.filters)) == before
