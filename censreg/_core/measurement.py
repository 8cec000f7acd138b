"""Known errors of measurement, in a sample's coordinates."""

from typing import NamedTuple

import numpy as np

from censreg._types import Floats, Ints


class Measurement(NamedTuple):
    """The d covariates with errors are standardised, and taken less their fit on the exact ones.

    Attributes
    ----------
    w, x_variance : (rows, d)
        Those covariates as measured, and the variances of their errors.
    y_variance : (rows,)
    covariance : (rows, d)
        Of the errors of the response and of the covariates.
    exact : (rows, r)
        The other covariates, made orthonormal. The first d of them are all that predict `w`.
    slopes : (d, p)
        Times the coefficients, it gives the slopes of `w`.
    """

    w: Floats
    x_variance: Floats
    y_variance: Floats
    covariance: Floats
    exact: Floats
    slopes: Floats

    @property
    def leading(self) -> Floats:
        """A constant, and those first d."""
        return np.column_stack([np.ones(len(self.w)), self.exact[:, : self.w.shape[1]]])

    def take(self, rows: Ints) -> "Measurement":
        w, x_variance, y_variance, covariance, exact = (each[rows] for each in self[:-1])
        return Measurement(w, x_variance, y_variance, covariance, exact, self.slopes)
