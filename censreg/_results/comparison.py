"""Several fits side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from censreg._errors import CensregError
from censreg._plots import comparison
from censreg._report.summary import Summary
from censreg._results import side_by_side
from censreg._results.fit import FitResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Comparison(Summary):
    """A `Summary` of several fits, as `censreg.compare` returns it. The constructor is private."""

    _fits: dict[str, FitResult] = field(default_factory=dict)
    _alpha: float = 0.05
    _exponentiate: bool = False

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients, with one column for each fit."""
        return pd.concat({name: fit.params for name, fit in self._fits.items()}, axis=1, sort=False)

    def tidy(self) -> pd.DataFrame:
        """The coefficients of all the fits in one table, with a row per fit and coefficient.

        Returns
        -------
        DataFrame
            The columns of `FitResult.tidy`, after a column ``fit`` that names the fit.

        See Also
        --------
        params : The estimates alone, with one column for each fit.

        Examples
        --------
        The two slopes differ in sign, but neither is far from zero beside its standard error:

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> formula = "Surv(log(time), delta) ~ log(age)"
        >>> fits = [censreg.fit(formula, larynx, m, n_boot=100) for m in ("bj", "stute")]
        >>> table = censreg.compare(*fits).tidy()
        >>> table[["fit", "term", "estimate", "std_error"]].round(1)
             fit       term  estimate  std_error
        0     bj  Intercept       5.6        4.1
        1     bj   log(age)      -1.0        1.0
        2  stute  Intercept      -2.2        6.4
        3  stute   log(age)       0.8        1.5
        """
        options = {"alpha": self._alpha, "exponentiate": self._exponentiate}
        return side_by_side.stacked({name: fit.tidy(**options) for name, fit in self._fits.items()})  # type: ignore[arg-type]

    def plot(self, kind: str = "fit", ax: Axes | None = None, *, term: str | None = None) -> Axes:
        """Draw the fits together. This needs matplotlib.

        Parameters
        ----------
        kind : {"fit", "intervals"}
            ``"fit"`` draws the fitted curves over the first fit's data. ``"intervals"`` draws the
            coefficients' bootstrap intervals side by side.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        term : str, optional
            For ``"fit"``, the covariate on the horizontal axis; by default the first. For
            ``"intervals"``, the term or coefficient to show; by default every slope.

        Returns
        -------
        matplotlib Axes

        See Also
        --------
        censreg.FitResult.plot : Draw one fit, or its diagnostics.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> formula = "Surv(log(time), delta) ~ log(age)"
        >>> fits = [censreg.fit(formula, larynx, m, n_boot=0) for m in ("bj", "stute")]
        >>> ax = censreg.compare(*fits, names=["Buckley-James", "Stute"]).plot()
        >>> ax.get_legend_handles_labels()[1]
        ['observed', 'right-censored', 'Buckley-James', 'Stute']
        >>> plt.close(ax.figure)
        """
        fits = {name: fit._model for name, fit in self._fits.items()}
        return comparison.plot(fits, kind, ax, term, self._alpha)


def compare(
    *fits: FitResult,
    names: Sequence[str] | None = None,
    alpha: float = 0.05,
    exponentiate: bool = False,
) -> Comparison:
    """Put fits side by side, with their standard errors and intervals.

    Parametric fits get an AIC in the response's own units, inside any transform, so that a normal
    and a lognormal fit can be ranked. With random effects or measurement errors, neighbours that
    are nested are tested.

    Parameters
    ----------
    *fits : FitResult
        Results of `censreg.fit`.
    names : list of str, optional
        A column heading for each fit. By default it is the method, and whatever else sets the fit
        apart, such as its distribution or an added term.
    alpha : float
        One minus the confidence level of the intervals.
    exponentiate : bool
        Whether to give ratios, for logged responses.

    Returns
    -------
    Comparison
        A table to print, export or plot.

    See Also
    --------
    Comparison.tidy : The same numbers as a DataFrame.
    Comparison.plot : Draw the fits together.

    Examples
    --------
    >>> import censreg
    >>> larynx = censreg.datasets.load_larynx()
    >>> formula = "Surv(log(time), delta) ~ log(age)"
    >>> fits = [censreg.fit(formula, larynx, method, n_boot=0) for method in ("hvk", "bj")]
    >>> censreg.compare(*fits).params.round(2)
                hvk    bj
    Intercept  5.53  5.64
    log(age)  -1.01 -1.03
    """
    if not fits or not all(isinstance(fit, FitResult) for fit in fits):
        raise CensregError(
            "compare takes results of censreg.fit: compare(a, b), or compare(*fits)."
        )
    names = side_by_side.names_of(fits) if names is None else names
    if isinstance(names, str) or not len(names) == len(set(names)) == len(fits):
        raise CensregError(
            f"names must be a list of {len(fits)} different names, one for each fit."
        )
    named = dict(zip(map(str, names), fits, strict=True))

    facts, table, cautions = side_by_side.contents(named, alpha, exponentiate)
    title = "Censored regressions compared"
    return Comparison(title, facts, [table], (), cautions, named, alpha, exponentiate)
