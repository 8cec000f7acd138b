"""Work in forked copies of this process, which need no time to start and no copy of the data."""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any

from censreg._errors import warnings_ignored

_inherited: list[Callable[[Any], Any]] = []


def is_possible() -> bool:
    """Only Linux forks safely. A back end that the user has chosen for joblib comes first."""
    alone = threading.current_thread() is threading.main_thread()
    alone &= multiprocessing.parent_process() is None
    joblib = sys.modules.get("joblib.parallel")  # to import it would take a tenth of a second
    chosen = joblib and type(joblib.get_active_backend()[0]).__name__ != "LokyBackend"
    return sys.platform == "linux" and alone and not chosen


def _inherit(work: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # which the parent hears, and acts on
    _inherited.append(work)


def _apply(item: Any) -> Any:
    return _inherited[0](item)


def mapped(work: Callable[[Any], Any], items: Sequence[Any], n_jobs: int) -> Iterator[Any]:
    """`work` on each of the `items`, as they finish."""
    if n_jobs < 0:
        from joblib import effective_n_jobs

        n_jobs = effective_n_jobs(n_jobs)
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(min(n_jobs, len(items)), context, _inherit, (work,))
    try:
        # Python warns of a fork beside any thread, as BLAS's are. The copies only do arithmetic.
        with warnings_ignored(category=DeprecationWarning):
            futures = [pool.submit(_apply, item) for item in items]
        yield from (future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)
