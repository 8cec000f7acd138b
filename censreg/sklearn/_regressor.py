"""`censreg.fit` as a scikit-learn estimator."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import censreg
from censreg._core.likelihood.model import DISTRIBUTIONS
from censreg._errors import CensregError, listing, warn
from censreg._estimators.table import METHODS
from censreg._types import Bools, Floats
from censreg.sklearn._base import CensoredLinearModel, distinct
from censreg.sklearn._curves import Curves, SurvivalFunction

# A column is aliased if those before it leave less than this share of its spread, as in R's lm.
_COLLINEAR = 1e-7
# A column is constant if its range is less than this share of its size, which is only rounding.
_CONSTANT = 1e-13

_OF_TIMES = {name: dist.unlogged for name, dist in DISTRIBUTIONS.items() if dist.unlogged}


class CensoredRegressor(CensoredLinearModel):
    """Linear regression for a censored response: `censreg.fit`, without the bootstrap.

    The model is y = intercept + X @ coef + error. It takes limits on either side, and intervals.

    Parameters
    ----------
    method : str, optional
        As for `censreg.fit`. By default it is "hvk", or for intervals or two limits "bj".
    options : dict, optional
        The method's options in `censreg.fit`, such as ``{"q": 0.25}`` or ``{"dist": "t"}``.
    risk : bool
        Whether `predict` gives a risk, where larger means sooner. scikit-survival's scorers need
        that.
    log_time : bool
        Whether to model the logarithm of `y`. Predictions are still in the units of `y`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    aliased_ : ndarray of bool, of shape (n_features,)
        The columns that are constant, or collinear with earlier ones. They are left out with a
        warning, and their `coef_` is 0.
    unique_times_ : ndarray
        The distinct finite values and limits of `y`.
    result_ : FitResult
        The fit itself, for its ``check()``, ``cautions`` and plots.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has column names.

    See Also
    --------
    censreg.fit : The same estimates from a formula, with intervals and tests.
    CensoredElasticNet : A penalised fit, for many columns.

    References
    ----------
    Heuchenne, C. and Van Keilegom, I. (2007). Polynomial regression with censored data based on
    preliminary nonparametric estimation.

    Examples
    --------
    >>> import censreg, numpy as np
    >>> from censreg.sklearn import CensoredRegressor
    >>> larynx = censreg.datasets.load_larynx()
    >>> y = np.log(np.column_stack([larynx.time, np.where(larynx.delta, larynx.time, np.inf)]))
    >>> model = CensoredRegressor("bj").fit(np.log(larynx[["age"]]), y)
    >>> round(model.intercept_, 3), model.coef_.round(3).tolist()
    (5.636, [-1.028])
    """

    def __init__(
        self,
        method: str | None = None,
        *,
        options: Mapping[str, Any] | None = None,
        risk: bool = False,
        log_time: bool = False,
    ) -> None:
        self.method = method
        self.options = options
        self.risk = risk
        self.log_time = log_time

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)
            Dense numbers, without a column for the intercept.
        y : array or DataFrame
            Two columns of lower and upper ends, with infinities for open ones; scikit-survival's
            structured array; or a vector, if nothing is censored. It is modelled as it stands,
            unless `log_time` is set.
        sample_weight : array of shape (n_samples,), optional
            Whole numbers count rows, as ``freq_weights=`` does in `censreg.fit`. Others are its
            ``weights=``, whose unit does not matter. A weight of 0 leaves its row out.

        Returns
        -------
        self

        Examples
        --------
        >>> from censreg.sklearn import CensoredRegressor
        >>> y = [[1, 1], [3, 3], [4, float("inf")], [7, 7]]  # the third is only known to exceed 4
        >>> CensoredRegressor("bj").fit([[0], [1], [2], [3]], y).coef_.round(3).tolist()
        [2.0]
        """
        options = _checked_options(self.options, self.log_time)
        matrix, target = self._read_training(X, y, sample_weight)
        used = target.weights > 0
        matrix, target = matrix[used], target.take(used)
        target.require_events()
        self.aliased_ = _aliased(matrix)
        names = self._names()
        if self.aliased_.any():
            warn(
                "These columns of X are constant, or collinear with earlier ones, so they are left "
                f"out and their coef_ is 0: {listing(map(repr, names[self.aliased_]))}. Remove "
                'them; for a factor, use OneHotEncoder(drop="first").'
            )
        lower, upper = distinct([*names, "lower", "upper"])[-2:]
        ends = np.exp(target.response.ends) if self.log_time else target.response.ends
        data = self._frame(matrix).assign(**{lower: ends[0], upper: ends[1]})
        self.unique_times_ = np.unique(ends[np.isfinite(target.response.ends)])
        if (target.weights != 1).any():
            counts = (target.weights % 1 == 0).all()
            options["freq_weights" if counts else "weights"] = target.weights
        terms = "1" if self.aliased_.all() else "."
        lower, upper = (f"log({end})" if self.log_time else end for end in (lower, upper))
        formula = f'Surv({lower}, {upper}, type="interval2") ~ {terms}'
        self.result_ = censreg.fit(formula, data, self.method, n_boot=0, progress=False, **options)
        params = self.result_.params.to_numpy()
        self.intercept_, self.coef_ = float(params[0]), np.zeros(len(names))
        self.coef_[~self.aliased_] = params[1:]
        return self

    def _names(self) -> np.ndarray:
        """The columns' names in `result_`. One that a formula cannot quote is x0, x1, and so on."""
        given = getattr(self, "feature_names_in_", [""] * self.n_features_in_)
        names = [str(name) if _quotable(name) else f"x{j}" for j, name in enumerate(given)]
        return np.array(distinct(["Intercept", *names])[1:], dtype=object)

    def _frame(self, X: Floats) -> pd.DataFrame:
        return pd.DataFrame(X[:, ~self.aliased_], columns=self._names()[~self.aliased_])

    def predict_quantile(
        self, X: ArrayLike, q: ArrayLike = 0.5, *, close_tail: bool = False
    ) -> Floats:
        """Predict quantiles of the response, on the scale of `y`.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)
        q : float or list of float
            Levels between 0 and 1.
        close_tail : bool
            A quantile that the data do not reach is NaN, with a warning. If True, it is the most
            extreme residual instead, which is only a bound.

        Returns
        -------
        ndarray of shape (n_samples,), or for a list of levels (n_samples, n_levels)

        Warns
        -----
        CensregWarning
            Also if the fit's checks find a wrong curve, or a spread that it does not model.

        Examples
        --------
        >>> from censreg.sklearn import CensoredRegressor
        >>> model = CensoredRegressor("bj").fit([[0]] * 3 + [[1]] * 3, [1, 2, 6, 3, 4, 8])
        >>> model.predict_quantile([[0], [1]], 0.5).round(3).tolist()
        [2.0, 4.0]
        """
        frame = self._frame(self._read_X(X))
        table = self.result_.predict_quantile(frame, q, close_tail=close_tail).to_numpy(copy=True)
        table = np.exp(table) if self.log_time else table
        return table if np.ndim(q) else table[:, 0]

    def predict_survival(self, X: ArrayLike, y: ArrayLike) -> Floats:
        """Predict P(response > y).

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)
        y : float or list of float
            In the units of the `y` that was fitted.

        Returns
        -------
        ndarray of shape (n_samples,), or for a list of values (n_samples, n_values)

        Warns
        -----
        CensregWarning
            If `y` lies beyond the data, or the fit's checks find a wrong curve or spread.

        Examples
        --------
        >>> from censreg.sklearn import CensoredRegressor
        >>> model = CensoredRegressor("bj").fit([[0]] * 3 + [[1]] * 3, [1, 2, 6, 3, 4, 8])
        >>> model.predict_survival([[0], [1]], 3.5).round(3).tolist()
        [0.333, 0.667]
        """
        table = self._survival(self._frame(self._read_X(X)), y)
        return table if np.ndim(y) else table[:, 0]

    def _survival(self, frame: pd.DataFrame, y: ArrayLike) -> Floats:
        return self.result_.predict_survival(frame, y, original_scale=self.log_time).to_numpy(
            copy=True
        )

    def predict_survival_function(self, X: ArrayLike, return_array: bool = False) -> np.ndarray:
        """Predict a survival curve for each row, as scikit-survival's models do.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)
        return_array : bool
            Whether to give the curves' values at `unique_times_`, and not functions.

        Returns
        -------
        ndarray of functions, or of shape (n_samples, n_unique_times)
            Each maps times to `predict_survival`. Its ``x`` is `unique_times_`, and its ``y`` has
            the values there.

        Examples
        --------
        >>> from censreg.sklearn import CensoredRegressor
        >>> model = CensoredRegressor("bj").fit([[0]] * 3 + [[1]] * 3, [1, 2, 6, 3, 4, 8])
        >>> [float(curve(3.5).round(3)) for curve in model.predict_survival_function([[0], [1]])]
        [0.333, 0.667]
        """
        frame = self._frame(self._read_X(X))
        curves = Curves(partial(self._survival, frame), self.unique_times_)
        if return_array:
            return curves.at(curves.times)
        return np.array([SurvivalFunction(curves, row) for row in range(len(frame))], dtype=object)


def _quotable(name: str) -> bool:
    plain = name.isprintable() and name == name.strip() and not set(name) & set("`\\")
    return plain and name not in ("", ".")


def _checked_options(options: object, logged: bool) -> dict[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping) or not all(isinstance(name, str) for name in options):
        raise CensregError(f'options must be a dict, such as {{"q": 0.25}}, not {options!r}.')
    own = {option for method in METHODS.values() for option in method.options}
    if general := [
        name for name in options if name in inspect.signature(censreg.fit).parameters.keys() - own
    ]:
        raise CensregError(
            f"options holds the method's own options, and {general[0]!r} is not one. Give weights "
            "as sample_weight. For clusters or the bootstrap, use censreg.fit."
        )
    if isinstance(dist := options.get("dist"), str) and dist in _OF_TIMES and not logged:
        raise CensregError(
            f"dist={dist!r} is for a time whose logarithm is modelled, but y is modelled as it "
            f'stands. Add log_time=True, or for logarithms use {{"dist": "{_OF_TIMES[dist]}"}}.'
        )
    return dict(options)


def _aliased(X: Floats) -> Bools:
    """Which columns the intercept and the earlier columns span, by Gram-Schmidt."""
    aliased = np.ptp(X, axis=0) <= _CONSTANT * np.abs(X).max(axis=0)
    basis, rank = np.empty((min(X.shape), len(X))), 0
    for j in np.flatnonzero(~aliased):
        if rank + 1 == len(X):
            raise CensregError(
                f"X has {X.shape[1]:,} columns, too many for its {len(X):,} rows without a "
                "penalty. Use CensoredElasticNetCV, or fewer columns."
            )
        column = X[:, j] - X[:, j].mean()
        column /= np.linalg.norm(column)
        for _ in range(2):  # the second pass removes the rounding of the first
            column -= (basis[:rank] @ column) @ basis[:rank]
        remainder = np.linalg.norm(column)
        aliased[j] = remainder < _COLLINEAR
        if not aliased[j]:
            basis[rank], rank = column / remainder, rank + 1
    return aliased
