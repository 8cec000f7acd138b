"""The result of `censreg.joint`."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from censreg._errors import CensregError, check_choice
from censreg._fitted.predictions.predicted import check_response_units
from censreg._joint.estimators import Evaluator, Joint, Quadrants
from censreg._options import as_floats
from censreg._results.base import Result
from censreg._types import Floats


class JointResult(Result):
    """The joint distribution of a covariate X and a response Y, as `censreg.joint` returns it.

    Give x and y on the formula's scales: log days for ``Surv(log(days), d)``. Censoring can hide
    the tail of the response. That tail's probability is put at the most extreme response in the
    data, so estimates near or beyond that value are unreliable. The result cannot be modified,
    and its constructor is private.
    """

    _joint: Joint

    def __repr__(self) -> str:
        return f"<{self._described(self.method)}; bandwidth {self.bandwidth:.4g}>"

    @property
    def method(self) -> str:
        """The estimator: "akritas" or "vka"."""
        return self._joint.method

    @property
    def bandwidth(self) -> float:
        """The bandwidth: a fraction of the sample ("akritas"), or in covariate units ("vka")."""
        return self._joint.bandwidth

    def _at(self, evaluate: Evaluator, x: ArrayLike, y: ArrayLike, above: bool) -> float | Floats:
        try:
            xs, ys = np.broadcast_arrays(as_floats(x)[1], as_floats(y)[1])
        except (TypeError, ValueError) as error:
            raise CensregError(
                "x and y must be numbers, or arrays of one shape. For a grid: x[:, None] and y."
            ) from error
        if np.isnan(xs).any() or np.isnan(ys).any():
            raise CensregError("x and y must not be missing. For a margin, use inf or -inf.")
        check_response_units(self._design, "y", y, original=False)
        sign = self._design.outline.sign
        at = Quadrants(xs.ravel(), sign * ys.ravel(), above, above == (sign > 0), strict=sign < 0)
        values = evaluate(at).reshape(xs.shape)
        return values if values.ndim else float(values)

    def cdf(self, x: ArrayLike, y: ArrayLike) -> float | Floats:
        """Estimate P(X <= x, Y <= y).

        Parameters
        ----------
        x, y : float or array
            Values of the covariate and of the response. Arrays are broadcast against each other.

        Returns
        -------
        float or array

        See Also
        --------
        survival : The probability that both values are exceeded.
        se : The standard error, with ``kind="cdf"``.

        Examples
        --------
        The proportion of patients who are 65 or younger and die within one year, or within five:

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> both = censreg.joint("Surv(time, delta) ~ age", larynx, bandwidth=0.3)
        >>> both.cdf(65, [1, 5]).round(2).tolist()
        [0.05, 0.23]

        An infinite x gives the marginal distribution of the response, over all ages:

        >>> round(both.cdf(float("inf"), 5), 2)
        0.46
        """
        return self._at(self._joint.probability, x, y, above=False)

    def survival(self, x: ArrayLike, y: ArrayLike) -> float | Floats:
        """Estimate P(X > x, Y > y).

        Parameters
        ----------
        x, y : float or array
            Values of the covariate and of the response. Arrays are broadcast against each other.

        Returns
        -------
        float or array

        See Also
        --------
        cdf : The probability that neither value is exceeded.
        se : The standard error.

        Examples
        --------
        The proportion of patients who are over 65 and survive one year, or five:

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> both = censreg.joint("Surv(time, delta) ~ age", larynx, bandwidth=0.3)
        >>> both.survival(65, [1, 5]).round(2).tolist()
        [0.4, 0.26]

        Divide by P(X > 65) for the five-year survival of those over 65:

        >>> round(both.survival(65, 5) / both.survival(65, 0), 2)
        0.53
        """
        return self._at(self._joint.probability, x, y, above=True)

    def se(self, x: ArrayLike, y: ArrayLike, kind: str = "survival") -> float | Floats:
        """The standard error of `survival` or of `cdf`.

        For "akritas" it is equation (3.2) of Akritas (1994). For "vka" it comes from resampling
        the rows. That is done again on each call, so ask for all points at once.

        Parameters
        ----------
        x, y : float or array
            Values of the covariate and of the response. Arrays are broadcast against each other.
        kind : {"survival", "cdf"}
            The estimate whose standard error is wanted.

        Returns
        -------
        float or array

        See Also
        --------
        survival, cdf : The estimates themselves.

        Examples
        --------
        The proportion of patients who are over 65 and survive five years:

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> both = censreg.joint("Surv(time, delta) ~ age", larynx, bandwidth=0.3)
        >>> print(f"{both.survival(65, 5):.2f} (SE {both.se(65, 5):.2f})")
        0.26 (SE 0.05)
        """
        check_choice("kind", kind, ["survival", "cdf"])
        return self._at(self._joint.error, x, y, above=kind == "survival")
