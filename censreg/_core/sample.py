"""What an estimator sees of the data."""

from dataclasses import dataclass

import numpy as np

from censreg._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Sample:
    """A right-censored sample.

    Attributes
    ----------
    basis : (rows, p)
        The design, orthonormal in the full sample. Resamples keep its columns, so that their
        coefficients keep their meaning.
    z, event : (rows,)
        The response, and whether it was observed.
    intercept
        Whether the first column of `basis` is constant.
    covariate : (rows,) or None
        What the spread may depend on. None means the fitted values.
    direct
        Whether `covariate` alone determines the design, so that z can be smoothed on it.
    """

    basis: Floats
    z: Floats
    event: Bools
    intercept: bool
    covariate: Floats | None
    direct: bool

    def __len__(self) -> int:
        return len(self.z)

    def take(self, rows: Ints) -> "Sample":
        """The sample made of these rows."""
        covariate = None if self.covariate is None else self.covariate[rows]
        basis = self.basis.take(rows, axis=0)
        return Sample(basis, self.z[rows], self.event[rows], self.intercept, covariate, self.direct)

    def repeat(self, counts: Floats) -> "Sample":
        """The sample in which each row stands as often as it is counted."""
        return self.take(np.repeat(np.arange(len(self)), counts.astype(np.intp)))

    def index(self, fitted: Floats) -> Floats:
        """The values to smooth on, in the shape of `fitted`."""
        return fitted if self.covariate is None else np.broadcast_to(self.covariate, fitted.shape)
