"""Letting Ctrl-C through compiled code."""

import gc
import signal
import threading
from typing import Any

from numba.core.registry import CPUDispatcher


class Loop(CPUDispatcher):
    """A compiled function that lets Ctrl-C through.

    To hand an array back, Numba runs some Python, where a pending signal's handler raises. Numba
    does not look for that exception, so Python wraps it in a `SystemError`, once for each array.
    """

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        try:
            return CPUDispatcher.__call__(self, *args, **keywords)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__ is not None:
                cause = cause.__cause__
            raise cause from None

    def compile(self, sig: Any) -> Any:
        """Hold Ctrl-C back until the loop is ready: in a callback of LLVM's it would be lost."""
        handler = signal.getsignal(signal.SIGINT)
        if not callable(handler) or threading.current_thread() is not threading.main_thread():
            return super().compile(sig)
        heard: list[Any] = []
        signal.signal(signal.SIGINT, lambda *details: heard.append(details))
        collecting = gc.isenabled()
        gc.disable()  # collecting the compiler's garbage would take a tenth of its time
        try:
            return super().compile(sig)
        finally:
            if collecting:
                gc.enable()
            signal.signal(signal.SIGINT, handler)
            if heard:
                handler(*heard[0])
