"""Regression for a censored response with an unknown error distribution."""

from censreg import datasets
from censreg._errors import CensregError, CensregWarning

__version__ = "0.1.0"
__all__ = ["CensregError", "CensregWarning", "datasets"]
