"""The numerical core: arrays in, arrays out, right-censored.

Most routines take a *stack* of samples: the same rows under several sets of counts, with shape
``(samples, rows)``. The fit is a stack of one row of ones, and a block of resamples is a taller
stack, so one code path serves both.
"""
