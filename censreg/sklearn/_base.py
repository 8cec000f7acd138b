"""What the estimators share: reading X, the linear prediction and its score."""

import sys
import traceback
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from censreg._design.terms.budget import check_magnitudes
from censreg._errors import CensregError, listing, warn
from censreg._options import check_flag
from censreg._types import Floats
from censreg.sklearn._response import Target, read_target

_TABLE = (
    "Give an array, or a pandas or Polars DataFrame, of numbers. Encode a factor first, as with "
    "OneHotEncoder."
)


def distinct(names: list[str]) -> list[str]:
    """The names, with underscores added to any that repeats an earlier one."""
    seen: dict[str, None] = {}
    for name in names:
        while name in seen:
            name += "_"
        seen[name] = None
    return list(seen)


def _dense_and_named(X: Any) -> Any:
    """Refuse what is no dense table, and give a pandas frame names that scikit-learn takes."""
    dtypes = list(X.dtypes) if isinstance(X, pd.DataFrame) else []
    if issparse(X) or any(isinstance(dtype, pd.SparseDtype) for dtype in dtypes):
        raise CensregError(
            "X is sparse, and censreg takes only dense data. Use X.toarray(), X.sparse.to_dense() "
            "for a DataFrame, or in a pipeline OneHotEncoder(sparse_output=False)."
        )
    if isinstance(X, Mapping):
        raise CensregError(f"X is a {type(X).__name__}. {_TABLE}")
    if dated := [X.columns[j] for j, dtype in enumerate(dtypes) if dtype.kind in "mM"]:
        raise CensregError(
            f"The column {dated[0]!r} of X holds dates or durations. Convert it to a number, such "
            "as days since the start."
        )
    if dtypes and list(X.columns) != list(range(len(dtypes))):
        # scikit-learn checks the columns' order only if their names are distinct strings.
        return X.set_axis(distinct([str(name) for name in X.columns]), axis="columns")
    return X


def _is_scored_as_risk() -> bool:
    """Whether one of scikit-survival's scorers has asked, perhaps through a pipeline."""
    callers = islice(traceback.walk_stack(sys._getframe()), 12)
    return "sksurv" in sys.modules and any(
        frame.f_globals.get("__name__") == "sksurv.metrics" and frame.f_code.co_name == "score"
        for frame, _ in callers
    )


class CensoredLinearModel(RegressorMixin, BaseEstimator):
    risk: bool
    log_time: bool
    coef_: Floats
    intercept_: float

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _read_X(self, X: Any, *, fitting: bool = False) -> Floats:
        if not fitting:
            check_is_fitted(self)
        X, least = _dense_and_named(X), 2 if fitting else 1
        try:
            X = validate_data(
                self,
                X,
                reset=fitting,
                dtype=float,
                ensure_min_samples=least,
                ensure_all_finite=False,
            )
        except ValueError as error:
            way_out = f". {_TABLE}" if "string" in str(error) or "sequence" in str(error) else ""
            raise CensregError(f"X cannot be used: {str(error).rstrip('.')}{way_out}") from error
        if (bad := ~np.isfinite(X).all(axis=0)).any():
            names = getattr(self, "feature_names_in_", np.arange(len(bad)))[bad]
            raise CensregError(
                f"X has missing (NaN) or infinite values in these columns: {listing(names)}. "
                "Remove those rows, or fill them in, as with SimpleImputer."
            )
        return X

    def _read_training(self, X: Any, y: Any, sample_weight: Any) -> tuple[Floats, Target]:
        if hasattr(self, "coef_"):  # a fit that fails must not leave the last one in use
            del self.coef_
        X = self._read_X(X, fitting=True)
        check_flag("risk", self.risk)
        check_flag("log_time", self.log_time)
        target = read_target(y, sample_weight, len(X))
        target = target.logged() if self.log_time else target
        names = getattr(self, "feature_names_in_", range(X.shape[1]))
        check_magnitudes(
            "y", target.response.ends, zip(map("X[{}]".format, names), X.T, strict=True)
        )
        return X, target

    def predict(self, X: ArrayLike) -> Floats:
        """Predict the response, on the scale of `y`: ``X @ coef_ + intercept_``.

        With `log_time` it is the exponential of that, which is a time. A larger value means a later
        event. With `risk` it is minus the linear prediction, so that larger means sooner.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)

        Examples
        --------
        >>> from censreg.sklearn import CensoredRegressor
        >>> model = CensoredRegressor("bj").fit([[0], [1], [2], [3]], [1, 2, 5, 6])
        >>> model.predict([[4]]).round(1).tolist()
        [8.0]
        """
        linear = self._linear(X)
        if self.risk:
            return -linear
        if _is_scored_as_risk():
            warn(
                "scikit-survival's scorers read predict() as a risk, but here a larger value means "
                "a later event. So the worst model scores best. Give the estimator risk=True."
            )
        return np.exp(linear) if self.log_time else linear

    def _linear(self, X: Any) -> Floats:
        return self._read_X(X) @ self.coef_ + self.intercept_

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Harrell's C: the share of the pairs of rows of known order that the fit orders alike.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)
        y : array or DataFrame
            In any form that `fit` takes. It may hold intervals, whatever was fitted.
        sample_weight : array of shape (n_samples,), optional
            A pair weighs the product of its two weights.

        Returns
        -------
        float
            1 is perfect, and 0.5 is chance. A tie in the predictions counts a half.

        Raises
        ------
        CensregError
            If no two rows have a known order, as in a fold with no events.

        Examples
        --------
        >>> from censreg.sklearn import CensoredRegressor
        >>> X = [[0], [1], [2], [3]]
        >>> round(CensoredRegressor("bj").fit(X, [1, 2, 5, 6]).score(X, [1, 3, 2, 4]), 3)
        0.833
        """
        predicted = self._linear(X)
        target = read_target(y, sample_weight, len(predicted))
        used = target.weights > 0
        target = target.take(used)
        target.require_events("the y to be scored")
        if np.isnan(score := target.concordance(predicted[used])):
            raise CensregError(
                "No two rows of y have a known order, so there is no concordance. Score more rows "
                "at once: in cross-validation, use fewer folds."
            )
        return score
