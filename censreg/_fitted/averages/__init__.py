"""Predictions averaged over rows, and their comparisons and slopes."""
