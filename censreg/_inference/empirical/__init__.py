"""Empirical likelihood: its tests, and the confidence sets that invert them."""
