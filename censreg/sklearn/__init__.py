"""Censored regression as scikit-learn estimators. ``import censreg`` does not load this."""

from importlib.util import find_spec

if find_spec("sklearn") is None:
    raise ImportError("censreg.sklearn needs scikit-learn. Run: pip install scikit-learn")

from censreg.sklearn._elastic_net import CensoredElasticNet
from censreg.sklearn._elastic_net_cv import CensoredElasticNetCV
from censreg.sklearn._regressor import CensoredRegressor

__all__ = ["CensoredElasticNet", "CensoredElasticNetCV", "CensoredRegressor"]
