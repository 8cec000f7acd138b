"""Showing that a wait is not a hang."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

FIRST_USE = "compiling the numerical loops. This takes under a minute, once for each installation."
_DELAY = 1.0
_local = threading.local()


def watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def waiting(label: str, asked: bool | None, total: int = 0) -> Iterator[Callable[[int], object]]:
    """After a second, show a bar, which the yielded function advances, or without a total a clock.

    A clock gives way to any bar inside it.
    """
    if not (watched() if asked is None else asked):
        yield lambda steps: None
        return
    from tqdm import tqdm

    delay, look = 0 if asked and total else _DELAY, None if total else "{desc}: {elapsed}"
    open_bars, finished = vars(_local).setdefault("bars", []), threading.Event()
    with tqdm(
        None, label, total, False, delay=delay, miniters=0, bar_format=look, position=0
    ) as bar:

        def tick() -> None:
            while not finished.wait(_DELAY / 2):
                if open_bars[-1] is bar:
                    bar.update(0)

        open_bars.append(bar)
        (clock := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield bar.update
        finally:
            finished.set()
            clock.join()
            open_bars.pop()


def _tell_a_watcher() -> None:
    if watched():
        print(f"censreg: {FIRST_USE}", file=sys.stderr)


class _Notice:
    say: Callable[[], None] | None = staticmethod(_tell_a_watcher)

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"], "__module__", None)  # anyone's, not only ours
        if self.say and str(module).startswith("censreg."):
            say, self.say = self.say, None
            say()

    def on_end(self, ended: Any) -> None:
        pass


_NOTICE = _Notice()
with suppress(Exception):  # the notice is a courtesy, and Numba may move its events
    from numba.core import event

    _NOTICE = type("_Listener", (_Notice, event.Listener), {})()
    event.register("numba:compile", _NOTICE)


def before_compiling(say: Callable[[], None]) -> None:
    """Have `say` called once, if a loop that is not in the cache must be compiled."""
    _NOTICE.say = say
