"""Work in forked copies of this process, which need no time to start and no copy of the data."""

import multiprocessing
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from censreg._errors import warnings_ignored

# Work that would take less than this many seconds here does not repay a fork.
_WORTHWHILE = 0.2
_inherited: list[Callable[[], list[Any]]] = []


def is_possible() -> bool:
    """Only Linux forks safely. A back end that the user has chosen for joblib comes first."""
    alone = threading.current_thread() is threading.main_thread()
    alone &= multiprocessing.parent_process() is None
    joblib = sys.modules.get("joblib.parallel")  # to import it would take a tenth of a second
    chosen = joblib and type(joblib.get_active_backend()[0]).__name__ != "LokyBackend"
    return sys.platform == "linux" and alone and not chosen


def _inherit(do_next: Callable[[], list[Any]]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # which the parent hears, and acts on
    _inherited.append(do_next)


def _do_next() -> list[Any]:
    return _inherited[0]()


def mapped(
    work: Callable[[Any], Any],
    items: Sequence[Any],
    n_jobs: int,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[Any]:
    """`work` on each of the `items`, as they finish.

    This process is one of the `n_jobs`. It calls `meanwhile` before it joins in.
    """
    if n_jobs < 0:
        from joblib import effective_n_jobs

        n_jobs = effective_n_jobs(n_jobs)
    context = multiprocessing.get_context("fork")
    taken = context.Value("q", 0)

    def do_next() -> list[Any]:
        """The result of the first item that no process has taken, if any is left."""
        with taken.get_lock():
            number, taken.value = taken.value, taken.value + 1
        return [work(item) for item in items[number : number + 1]]

    copies = min(n_jobs, len(items)) - 1
    pool = ProcessPoolExecutor(max(copies, 1), context, _inherit, (do_next,))
    try:
        # Python warns of a fork beside any thread, as BLAS's are. The copies only do arithmetic.
        with warnings_ignored(category=DeprecationWarning):
            pending = deque(pool.submit(_do_next) for _ in (items if copies else ()))
        if meanwhile:
            meanwhile()
        while found := do_next():
            yield from found
            while pending and pending[0].done():
                yield from pending.popleft().result()
        for future in [each for each in pending if not each.cancel()]:
            yield from future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def mapped_if_slow(work: Callable[[Any], Any], items: Sequence[Any], n_jobs: int) -> Iterator[Any]:
    """As `mapped`. The first item runs here, and shows whether the rest are worth sharing."""
    start, rest = time.perf_counter(), items[1:]
    yield from map(work, items[:1])
    slow = len(rest) > 1 and (time.perf_counter() - start) * len(rest) > _WORTHWHILE
    shared = slow and n_jobs != 1 and is_possible()
    yield from mapped(work, rest, n_jobs) if shared else map(work, rest)
