"""The numerical core: arrays in, arrays out, for one weighted sample at a time.

A resample is some of the same rows with other counts, so one routine serves the fit, its
resamples and the user's weights.
"""
