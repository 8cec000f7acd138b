"""The Buckley-James elastic net at one penalty."""

from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from censreg._errors import CensregError, warn
from censreg._estimators.parts import WIDE_CYCLE
from censreg._options import check_count
from censreg._types import Floats
from censreg.sklearn._base import CensoredLinearModel
from censreg.sklearn._penalised import PenalisedProblem
from censreg.sklearn._response import Target


def check_number(name: str, value: Any, low: float, high: float = np.inf) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and np.isfinite(value)):
        span = f"from {low:g} to {high:g}" if high < np.inf else f"of at least {low:g}"
        raise CensregError(f"{name} must be a number {span}, not {value!r}.")


class PenalisedModel(CensoredLinearModel):
    max_iter: int
    tol: float

    def _check_stopping(self) -> None:
        check_count("max_iter", self.max_iter, least=1)
        check_number("tol", self.tol, 0)

    def _fit_at(self, X: Floats, target: Target, alpha: float, l1_ratio: float) -> Self:
        solution = PenalisedProblem(X, target).solve(alpha, l1_ratio, self.tol, self.max_iter)
        self.coef_, self.intercept_ = solution.coef, solution.intercept
        self.convergence_, self.n_iter_ = solution.convergence, solution.convergence.n_iter
        if not solution.solved:
            warn(
                f"The elastic net did not reach its optimum at alpha={alpha:.3g}, as happens when "
                "columns are nearly collinear. Standardise them before taking powers or products, "
                "or use a larger penalty."
            )
        elif solution.unsettled > WIDE_CYCLE:
            capped = solution.convergence.status == "max_iter"
            warn(
                f"The Buckley-James iteration did not settle at alpha={alpha:.3g}: its last steps "
                f"lie up to {solution.unsettled:.2g} standard errors from their mean. "
                f"{'Raise max_iter, or use' if capped else 'Use'} a larger penalty."
            )
        return self


class CensoredElasticNet(PenalisedModel):
    """The elastic net for a response censored on one side. X may have more columns than rows.

    Each censored response is replaced by its conditional mean y*, as Buckley and James do. Then
    scikit-learn's solver minimises, and the two steps repeat::

        sum((y* - intercept - X @ coef)^2) / (2 n)
            + alpha * l1_ratio * sum(|coef|) + alpha * (1 - l1_ratio) * sum(coef^2) / 2

    The coefficients are shrunk and selected, so there are no standard errors or p-values.

    Parameters
    ----------
    alpha : float
        The size of the penalty. It depends on the units of `y` and of each column, so standardise
        the columns first. At 0 the fit is ``method="bj"``.
    l1_ratio : float
        From 0, for ridge regression, to 1, for the lasso.
    max_iter : int
        The cap on the Buckley-James steps.
    tol : float
        The steps end when the fit comes within this many standard errors of an earlier one.
    risk, log_time : bool
        As for `CensoredRegressor`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    convergence_ : censreg.Convergence
        How the steps ended. In a cycle, or at the cap, the estimate is a mean of the last steps.
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has column names.

    See Also
    --------
    CensoredElasticNetCV : Chooses `alpha` by cross-validation.
    sklearn.linear_model.ElasticNet : The same fit, when nothing is censored.

    References
    ----------
    Wang, Z. (2023). bujar: Buckley-James Regression for Survival Data with High-Dimensional
    Covariates. R package version 0.2-11. Its manual describes the same alternation.

    Examples
    --------
    Simulated data, in which only the first two of 200 columns matter:

    >>> import numpy as np
    >>> from censreg.sklearn import CensoredElasticNet
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 200))
    >>> true = 2 * X[:, 0] - 2 * X[:, 1] + rng.normal(size=100)
    >>> y = np.column_stack([np.minimum(true, 2), np.where(true < 2, true, np.inf)])
    >>> np.flatnonzero(CensoredElasticNet(alpha=0.6, l1_ratio=1).fit(X, y).coef_).tolist()
    [0, 1]
    """

    def __init__(
        self,
        alpha: float = 1.0,
        l1_ratio: float = 0.5,
        *,
        max_iter: int = 500,
        tol: float = 1e-6,
        risk: bool = False,
        log_time: bool = False,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.max_iter = max_iter
        self.tol = tol
        self.risk = risk
        self.log_time = log_time

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X, y
            As for `CensoredRegressor.fit`, but `y` is censored on one side only.
        sample_weight : array of shape (n_samples,), optional
            Their unit does not matter. A weight of 0 leaves its row out.

        Returns
        -------
        self

        Examples
        --------
        >>> from censreg.sklearn import CensoredElasticNet
        >>> y = [[1, 1], [3, 3], [4, float("inf")], [7, 7]]
        >>> CensoredElasticNet(alpha=100).fit([[0], [1], [2], [3]], y).coef_.tolist()
        [0.0]
        """
        check_number("alpha", self.alpha, 0)
        check_number("l1_ratio", self.l1_ratio, 0, 1)
        self._check_stopping()
        matrix, target = self._read_training(X, y, sample_weight)
        return self._fit_at(matrix, target, float(self.alpha), float(self.l1_ratio))
