"""The same numbers wherever the resamples run, and an interruption that loses nothing."""

import multiprocessing
import os
import sys
import time

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream
from simulated import LINE, sample

import censreg
from censreg._inference import forking, replicates


def draws(**options):
    return censreg.fit(LINE, sample(1, 300, varying=True), n_boot=330, **options).boot_params


def same(first, second):
    """Bit for bit, but for NumPy 1, whose last digit can differ between processes."""
    if np.__version__.startswith("1."):
        return np.allclose(first, second, rtol=0, atol=1e-12)
    return first.equals(second)


def test_two_processes_give_the_same_numbers():
    assert same(draws(n_jobs=2), draws())


@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
@pytest.mark.parametrize("method", ["hvk", "bj"])
def test_two_processes_give_the_same_tests_in_the_same_order(monkeypatch, method):
    def printed(n_jobs):
        fit = censreg.fit(
            "Surv(z, d) ~ x + g + w", sample(1, 300), method, n_boot=50, n_jobs=n_jobs
        )
        return str(fit.summary()), fit.anova().to_string()

    monkeypatch.setattr(forking, "_WORTHWHILE", 0.0)
    assert printed(2) == printed(1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_this_process_and_its_copies_do_each_item_once():
    def work(item):
        time.sleep(0.01)
        return item, os.getpid()

    items, processes = zip(*forking.mapped(work, range(60), 3), strict=True)
    assert sorted(items) == list(range(60))
    assert len(set(processes)) <= 3


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_an_error_in_a_copy_is_raised_here():
    parent, failed = os.getpid(), multiprocessing.get_context("fork").Event()

    def work(item):
        if os.getpid() != parent:
            failed.set()
            raise ZeroDivisionError
        return failed.wait(30)

    with pytest.raises(ZeroDivisionError):
        list(forking.mapped(work, range(4), 2))


def test_a_summary_whose_checks_run_beside_the_resamples_is_the_same():
    data = sample(1, 300, varying=True)
    one, two = (censreg.fit(LINE, data, n_boot=330, n_jobs=n).summary() for n in (1, 2))
    assert str(one) == str(two)


def test_threads_give_the_same_numbers():
    with joblib.parallel_config(backend="threading", n_jobs=2):
        threaded = draws()
    assert threaded.equals(draws())


def test_a_dask_cluster_gives_the_same_numbers():
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), get_task_stream() as tasks:  # noqa: SIM117
        with joblib.parallel_config(backend="dask"):
            spread = draws()
    assert len(tasks.data) > 0
    assert same(spread, draws())


def test_an_interrupted_bootstrap_goes_on_where_it_stopped(monkeypatch):
    expected, started, run = draws(), [], replicates._run_block

    def interrupted_once(task, seed, block):
        started.append(block.start)
        if len(started) == 3:
            raise KeyboardInterrupt
        return run(task, seed, block)

    monkeypatch.setattr(replicates, "_run_block", interrupted_once)
    fit = censreg.fit(LINE, sample(1, 300, varying=True), n_boot=330)
    assert "hvk" in repr(fit)
    assert not started
    with pytest.raises(KeyboardInterrupt):
        fit.summary()
    assert fit.boot_params.equals(expected)
    assert len(started) == len(set(started)) + 1


@pytest.mark.parametrize(("progress", "shown"), [(None, False), (True, True)])
def test_progress_is_silent_in_a_pipe(capsys, progress, shown):
    draws(progress=progress)
    assert ("Bootstrap" in capsys.readouterr().err) == shown
