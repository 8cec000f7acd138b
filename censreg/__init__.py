"""Regression for a censored response with an unknown error distribution.

>>> import censreg
>>> larynx = censreg.datasets.load_larynx()
>>> censreg.fit("Surv(log(time), delta) ~ poly(age, 2)", larynx).n_censored
40
"""

from censreg import datasets
from censreg._api import fit, load
from censreg._describe import describe
from censreg._describe.result import Description
from censreg._errors import CensregError, CensregWarning
from censreg._estimators.parts import Convergence
from censreg._inference.hypotheses import HypothesisTest
from censreg._joint import joint
from censreg._joint.result import JointResult
from censreg._kendall import kendall
from censreg._kendall.result import KendallResult
from censreg._reader import read_table
from censreg._report.summary import Summary
from censreg._results.comparison import Comparison, compare
from censreg._results.fit import FitResult
from censreg._results.pooled import PooledResult, pool
from censreg._smooth import smooth
from censreg._smooth.locations import LFunctional
from censreg._smooth.result import SmoothResult

__version__ = "0.4.0"
__all__ = [
    "CensregError",
    "CensregWarning",
    "Comparison",
    "Convergence",
    "Description",
    "FitResult",
    "HypothesisTest",
    "JointResult",
    "KendallResult",
    "LFunctional",
    "PooledResult",
    "SmoothResult",
    "Summary",
    "compare",
    "datasets",
    "describe",
    "fit",
    "joint",
    "kendall",
    "load",
    "pool",
    "read_table",
    "smooth",
]
