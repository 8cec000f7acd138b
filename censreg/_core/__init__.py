"""The numerical core: arrays in, arrays out, right-censored.

Most routines take a *stack* of samples: the same rows under several sets of counts, with shape
``(samples, rows)``. The fit is a stack of one row of ones, and a block of resamples is a taller
stack, so one code path serves both.
"""

import numpy as np

# glibc hands freed memory back to the system unless it has seen a large block freed, and then
# the core's many short-lived arrays spend a fifth of their time in page faults. This block is
# never touched, so it costs nothing.
np.empty(24_000_000, dtype=np.uint8)
