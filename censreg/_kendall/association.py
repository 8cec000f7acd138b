"""The state behind Kendall's test: its pairs, its line, and what to beware of."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from censreg._errors import CensregError, warn
from censreg._kendall.pairs import Order, PairCounts, rank_ends
from censreg._kendall.theil_sen import TheilSen
from censreg._kendall.variables import Bivariate, Variable, constant_error
from censreg._options import check_alpha
from censreg._progress import waiting

# Up to this `effective_count`, as with under 7 untied rows, S is far from normal.
_FEW = 2.0
# A serial correlation is sought among this many values of x. It is clear from this many standard
# errors, and large from where a 5% test would reject twice as often.
_SERIES, _CLEAR, _LARGE = 12, 2.5, 0.2


class Association:
    """The test, and the line where x is not censored."""

    def __init__(self, data: Bivariate) -> None:
        self.data = data
        self.pairs = PairCounts(_order(data.x, data), _order(data.y, data), data.stratum)
        _check_pairs(self.pairs, data)
        self.tau = self.pairs.score / self.pairs.total
        self.pvalue = float(2 * ndtr(-abs(self.pairs.z)))
        self.cautions: list[str] = []
        self._intervals: dict[float, tuple[float, float]] = {}
        if self.pairs.effective_count <= _FEW:
            self.cautions.append(
                "Very few rows decide the test, so its normal approximation is rough. Do not rely "
                "on the size of the p-value, or on an interval."
            )
        self._line: TheilSen | None = None
        if not data.x.n_censored:
            self._line = TheilSen(self.pairs, data.x.known.values, data.y.known, data.y.excluded)
            if not self._line.bounded:
                self.cautions.append(_unbounded(self._line, data))
                warn(self.cautions[-1])
            if correlation := _serial_correlation(self.pairs, data):
                self.cautions.append(
                    f"Rows that are neighbours in {data.x.name} are correlated ({correlation:.2f} "
                    "about the trend). The test takes them to be independent, so its p-value is "
                    "too small. Use strata() for any seasons, or thin or average the rows."
                )

    @property
    def no_line(self) -> str:
        """Why there is no slope when x is censored."""
        return (
            f"There is no slope, because {self.data.x.name} is censored and the Akritas-Theil-Sen "
            "line would be biased. For a slope, use censreg.fit with Surv() around the covariate."
        )

    @cached_property
    def slope(self) -> float | None:
        """None if x is censored, and NaN if the data bound it on one side only."""
        if self._line is None:
            return None
        with waiting("Slope", None):
            return sum(self._line.roots()) / 2 if self._line.bounded else np.nan

    @cached_property
    def intercept(self) -> float | None:
        """As the slope, and NaN too if censoring hides the residuals' median."""
        if self._line is None or self.slope is None or np.isnan(self.slope):
            return self.slope
        return self._line.intercept(self.slope)

    def interval(self, alpha: float) -> tuple[float, float]:
        """The slopes that the test does not reject at level `alpha`."""
        check_alpha(alpha)
        if self._line is None:
            raise CensregError(self.no_line)
        if alpha not in self._intervals:
            with waiting("Interval", None):
                self._intervals[alpha] = self._line.interval(float(-ndtri(alpha / 2)))
        return self._intervals[alpha]


def _order(variable: Variable, data: Bivariate) -> Order:
    ends = variable.known.ends
    if variable.known.event.all() and np.ptp(ends) == 0:
        raise constant_error(variable.name)
    return rank_ends(ends, variable.excluded, data.stratum)


def _serial_correlation(pairs: PairCounts, data: Bivariate) -> float:
    """That of y's ranks at neighbouring values of x; 0 unless it is clear and large.

    In an autoregression, the mean squared difference over three steps is 1 + r + r^2 times that
    over one. Differences hardly see a smooth trend, whatever its shape.
    """
    below, above = pairs.y.neighbours(data.stratum)
    ranks = (below - above) / np.bincount(data.stratum)[data.stratum]
    places = np.unique(data.x.known.values, return_inverse=True)[1]
    if (n := places.max() + 1) < _SERIES:
        return 0.0
    means = np.bincount(places, ranks) / np.bincount(places)
    one, three = ((gap - gap.mean()) ** 2 for gap in (means[k:] - means[:-k] for k in (1, 3)))
    if not one.mean() > 1e-12:
        return 0.0
    # Where limits hide a stretch of the series, fewer steps count.
    steps, excess = min(n, 3 * one.sum() ** 2 / (one @ one)), three.mean() / one.mean() - 1
    if excess < max(_CLEAR * np.sqrt(2 / steps), _LARGE + _LARGE**2):
        return 0.0
    return float(min(np.sqrt(excess + 0.25) - 0.5, 1.0))


def _check_pairs(pairs: PairCounts, data: Bivariate) -> None:
    """Refuse data in which no pair is concordant or discordant, and name the cause."""
    if pairs.concordant + pairs.discordant:
        return
    if not pairs.total:
        raise CensregError(
            f"Each stratum of {data.strata_name} has one row, so there are no pairs to compare. "
            "Use wider strata, or none."
            if data.strata_name
            else "Only one row is complete, so there are no pairs to compare. Give more rows."
        )
    within = f" within a stratum of {data.strata_name}" if data.strata_name else ""
    way_out = "wider strata or more measured values" if within else "more measured values"
    for variable, order in ((data.y, pairs.y), (data.x, pairs.x)):
        if not order.neighbours(data.stratum)[0].any():
            raise CensregError(
                f"No pair of rows{within} has a certain order in {variable.name}: its values are "
                f"all tied, or hidden by limits. The test needs {way_out}."
            )
    raise CensregError(
        f"No pair of rows{within} has a certain order in both {data.y.name} and {data.x.name}. "
        f"The test needs {way_out}."
    )


def _unbounded(line: TheilSen, data: Bivariate) -> str:
    lower, upper = line.roots()
    bound = f"above {lower:.3g}" if np.isfinite(lower) else f"below {upper:.3g}"
    return (
        f"The slope has no estimate: {data.y.name} is censored at one end of {data.x.name}, so "
        f"every slope {bound} fits equally well. The test stands, and the interval gives what "
        "bound there is."
    )
