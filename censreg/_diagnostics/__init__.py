"""Checks of a fit: the cautions, and concordance."""
