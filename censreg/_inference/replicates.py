"""Running seeded blocks of resamples: in this process, or wherever joblib sends them."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from censreg._errors import CensregError, warn
from censreg._inference import forking
from censreg._options import check_count, check_flag
from censreg._progress import waiting
from censreg._types import Floats

MAX_RESAMPLES = 1_000_000
_TOLERATED_FAILURES = 0.05
_BATCHES_PER_CORE = 8

# Maps a generator and the resamples' numbers to one row of results for each; NaN is a failure.
Task = Callable[[np.random.Generator, range], Floats]


@dataclass(frozen=True)
class Plan:
    """How many resamples to draw, from what seed, and where."""

    n_boot: int
    seed: int
    n_jobs: int
    progress: bool | None

    @classmethod
    def checked(
        cls, n_boot: int, seed: int | None, n_jobs: int | None, progress: bool | None
    ) -> "Plan":
        check_count("n_boot", n_boot, most=MAX_RESAMPLES)
        if n_boot == 1:
            raise CensregError(
                "n_boot=1 gives no spread. Use 0 for no bootstrap, or some hundreds."
            )
        if seed is None:
            seed = int(np.random.default_rng().integers(2**32))
        check_count("seed", seed)
        n_jobs = 1 if n_jobs is None else n_jobs
        if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
            raise CensregError(f"n_jobs must be a number of cores, or -1 for all, not {n_jobs!r}.")
        if progress is not None:
            check_flag("progress", progress)
        return cls(int(n_boot), int(seed), int(n_jobs), progress)


def no_bootstrap() -> CensregError:
    return CensregError(
        "This needs the bootstrap. It is off with n_boot=0, and by default with random effects or "
        'measurement errors. Fit again with n_boot=1000, or for those with bootstrap="pairs".'
    )


class Replicates:
    """The results of a task, computed when first asked for.

    Each block has a random stream of its own and a size that depends on `rows` alone, so the
    numbers do not depend on where the blocks run. An interrupted run keeps its finished blocks.
    """

    def __init__(self, task: Task, plan: Plan, rows: int, label: str = "Bootstrap") -> None:
        self._task, self._plan, self._label = task, plan, label
        size = int(np.clip(32_000 // rows, 1, 125))
        self._blocks = [range(plan.n_boot)[at : at + size] for at in range(0, plan.n_boot, size)]
        self._done: dict[int, Floats] = {}

    def all(self, meanwhile: Callable[[], object] | None = None) -> Floats:
        """Every resample's row, failures included. If they run in forks, `meanwhile` is called."""
        if not self._plan.n_boot:
            raise no_bootstrap()
        if todo := [block for block in self._blocks if block.start not in self._done]:
            bar = waiting(self._label, self._plan.progress, sum(map(len, todo)))
            with one_thread(), bar as advance:
                for start, values in self._run(todo, meanwhile):
                    self._done[start] = values
                    advance(len(values))
        return np.concatenate([self._done[block.start] for block in self._blocks])

    def fail_often(self) -> bool:
        """Whether so many resamples have no estimate that the rest would mislead."""
        return _too_many(int(np.isnan(self.all()).all(axis=1).sum()), self._plan.n_boot)

    def successful(self) -> Floats:
        return successful(self.all())

    def _run(
        self, blocks: list[range], meanwhile: Callable[[], object] | None
    ) -> Iterator[tuple[int, Floats]]:
        plan = self._plan
        if plan.n_jobs == 1 and "joblib" not in sys.modules:
            return (_run_block(self._task, plan.seed, block) for block in blocks)
        if plan.n_jobs != 1 and len(blocks) > 1 and forking.is_possible():
            # One resample loads the compiled loops, which the copies of this process then share.
            self._task(np.random.default_rng(0), blocks[0][:1])
            work = partial(_run_block, self._task, plan.seed)
            return forking.mapped(work, blocks, plan.n_jobs, meanwhile)
        from joblib import Parallel, delayed, effective_n_jobs

        # With the default of one job, an enclosing joblib.parallel_config decides.
        n_jobs = None if plan.n_jobs == 1 else plan.n_jobs
        # A batch carries one copy of the data, and shares what its resamples work out.
        batch = max(len(blocks) // (_BATCHES_PER_CORE * effective_n_jobs(n_jobs)), 1)
        try:
            parallel = Parallel(n_jobs, return_as="generator", batch_size=batch)
        except ValueError:  # a back end that cannot hand over results as they come
            parallel = Parallel(n_jobs, batch_size=batch)
        return parallel(delayed(_run_block)(self._task, plan.seed, block) for block in blocks)


_WHY = (
    "A resample fails when it holds too few events, or no row or event of some factor level. "
    'Fit fewer coefficients, or give censreg.fit bootstrap="weights".'
)


def _too_many(failed: int, total: int) -> bool:
    return failed > _TOLERATED_FAILURES * total


def failure_caution(failed: int, total: int) -> str | None:
    if not _too_many(failed, total):
        return None
    return f"{failed:,} of {total:,} resamples failed, so the intervals may be too narrow. {_WHY}"


def successful(values: Floats) -> Floats:
    """The rows of the resamples that have an estimate, with a warning if many have none."""
    total, values = len(values), values[~np.isnan(values).all(axis=1)]
    if len(values) < 2:
        raise CensregError(f"{total - len(values):,} of {total:,} resamples failed. {_WHY}")
    if message := failure_caution(total - len(values), total):
        warn(message)
    return values


def _run_block(task: Task, seed: int, block: range) -> tuple[int, Floats]:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(block.start,)))
    with one_thread():
        return block.start, task(rng, block)


class _OneThread:
    """BLAS has one setting for the whole process, so the last thread to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @cached_property
    def _pools(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._pools.limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_ONE_THREAD = _OneThread()


def one_thread() -> AbstractContextManager[None]:
    """Threaded BLAS rounds differently for different thread counts, and gains nothing here."""
    return _ONE_THREAD
