"""Quantiles, survival and restricted means of given rows."""
