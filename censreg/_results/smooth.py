"""The result of `censreg.smooth`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censreg._core.conditional import BeranModel, LocationScaleModel, Model
from censreg._core.functionals import Functional
from censreg._core.location_scale import Smoothing
from censreg._core.sample import Sample
from censreg._design import Design
from censreg._errors import warn
from censreg._inference.bootstrap import resampled
from censreg._inference.replicates import Plan, Replicates
from censreg._options import check_alpha, check_flag
from censreg._prepare import sign_of
from censreg._report import numbers
from censreg._report.summary import Summary, Table
from censreg._results import cautions, prediction
from censreg._results.base import Result
from censreg._results.locations import TRIM, Location, functional_of
from censreg._results.tables import data_facts
from censreg._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MODELS: dict[str, type[Model]] = {"location-scale": LocationScaleModel, "beran": BeranModel}
_TITLES = {"location-scale": "Heuchenne-Van Keilegom", "beran": "Beran"}
# Intervals at more distinct points than this are interpolated.
_INTERVAL_POINTS = 400


@dataclass(frozen=True, eq=False)
class Smoother:
    """The state behind a nonparametric fit. `sample` ascends in its covariate."""

    design: Design
    sample: Sample
    method: str
    smoothing: Smoothing
    plan: Plan
    exact: bool
    criterion: tuple[Floats, Floats] | None
    facts: dict[str, str]

    @property
    def x(self) -> Floats:
        return self.sample.index(self.sample.z)

    @cached_property
    def model(self) -> Model:
        return MODELS[self.method](self.x, self.sample.z, self.sample.event, self.smoothing)

    def locations(self, x: Floats, functionals: Sequence[Functional]) -> Floats:
        """The ``(points, functionals)`` estimates, on the user's scale."""
        return sign_of(self.design) * _locations(self.model, x, functionals)

    def intervals(self, x: Floats, functionals: Sequence[Functional], alpha: float) -> Floats:
        """The ``(points, functionals, 2)`` percentile intervals; NaN at an end in an open tail."""
        check_alpha(alpha)
        points = np.unique(x)
        if len(points) > _INTERVAL_POINTS:
            spaced = np.linspace(0, 1, _INTERVAL_POINTS // 2)
            points = np.union1d(np.quantile(points, spaced), points[0] + np.ptp(points) * spaced)
        coarse = self.smoothing.coarse(len(self.x), self.exact)
        statistic = partial(_resampled_locations, MODELS[self.method], coarse, points, functionals)
        task = partial(resampled, statistic, len(points) * len(functionals), self.sample)
        draws = Replicates(task, self.plan, len(self.x)).successful()
        ends = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0, method="nearest")
        ends = np.where(np.isinf(ends), np.nan, ends).reshape(2, len(points), -1)
        ends = np.apply_along_axis(partial(np.interp, x, points), 1, ends).transpose(1, 2, 0)
        return ends if sign_of(self.design) > 0 else -ends[:, :, ::-1]


def _locations(model: Model, x: Floats, functionals: Sequence[Functional]) -> Floats:
    return model.at(x).locations(
        lambda curves: np.hstack([f.location(curves) for f in functionals])
    )


def _resampled_locations(
    model: type[Model],
    smoothing: Smoothing,
    points: Floats,
    functionals: Sequence[Functional],
    sample: Sample,
) -> Floats:
    """A quantile that a resample does not reach counts as infinite, so the ends stay honest."""
    fitted = model(sample.index(sample.z), sample.z, sample.event, smoothing)
    return np.nan_to_num(_locations(fitted, points, functionals), nan=np.inf).ravel()


class SmoothResult(Result):
    """A nonparametric estimate of the response's distribution, as `censreg.smooth` returns it.

    It is immutable. Every prediction is on the scale of the response as the formula writes it,
    and is NaN, with a warning, outside the range of the covariate. The constructor is private.
    """

    _smoother: Smoother

    def __init__(self, smoother: Smoother) -> None:
        super().__init__(smoother.design, _smoother=smoother)

    def __repr__(self) -> str:
        return f"<{self._described(self.method)}; bandwidth {self.bandwidth:.4g}>"

    @property
    def method(self) -> str:
        """The estimator: "location-scale" or "beran"."""
        return self._smoother.method

    @property
    def bandwidth(self) -> float:
        """The bandwidth, in the units of the covariate."""
        return self._smoother.smoothing.bandwidth

    def _at(self, newdata: object) -> tuple[Floats, prediction.Predicted]:
        design, known = self._design, self._smoother.x
        rows = design.rows if newdata is None else design.new_rows(newdata)
        x = np.asarray(rows.covariate)
        prediction.warn_missing(np.isnan(x), rows.index)
        slack = 1e-9 * (known[-1] - known[0])
        outside = (x < known[0] - slack) | (x > known[-1] + slack)
        if outside.any():
            warn(
                f"{outside.sum():,} of {len(x):,} rows lie outside the data's range of "
                f"{design.covariate_name}, {known[0]:.6g} to {known[-1]:.6g}. A smoother cannot "
                "extrapolate, so they are NaN; a model from censreg.fit can."
            )
        usable = ~outside & ~np.isnan(x)
        x = np.where(usable, x, known[0])
        laws = self._smoother.model.at(x)
        return x, prediction.Predicted(laws, usable, rows.index, sign_of(design))

    def _functional(self, location: Location, trim: float, close_tail: bool) -> Functional:
        check_flag("close_tail", close_tail)
        return replace(functional_of(location, sign_of(self._design), trim), close=close_tail)

    def predict(
        self,
        newdata: object = None,
        location: Location = "mean",
        *,
        interval: bool = False,
        alpha: float = 0.05,
        trim: float = TRIM,
        close_tail: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """Predict a location of the response.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            The covariate. By default, the rows used in the fit.
        location : {"mean", "median", "trimmed-mean"}, float, LFunctional or callable
            A number is a quantile's level, and a callable the score function of an `LFunctional`.
        interval : bool
            Whether to add pointwise percentile intervals from a pairs bootstrap, which runs on
            each call. They show the estimate's variance, not its smoothing bias.
        alpha : float
            One minus the confidence level.
        trim : float
            The fraction that the trimmed mean cuts from each end.
        close_tail : bool
            A quantile that the data do not reach is NaN, with a warning. If True, it is the most
            extreme censored value instead. Means always close the tail.

        Returns
        -------
        Series, or with `interval` a DataFrame of ``fit``, ``lower`` and ``upper``
        """
        check_flag("interval", interval)
        functional = self._functional(location, trim, close_tail)
        x, at = self._at(newdata)
        values = at.checked(at.sign * at.laws.locations(functional.location), "this location")[:, 0]
        if not interval:
            return pd.Series(values, index=at.index, name="fit")
        ends = self._smoother.intervals(x, [functional], alpha)[:, 0]
        return prediction.with_interval(
            values, at.checked(ends, "one end of the interval"), at.index
        )

    def predict_scale(
        self,
        newdata: object = None,
        location: Location = "mean",
        *,
        trim: float = TRIM,
        close_tail: bool = False,
    ) -> pd.Series:
        """Predict the scale that goes with a location.

        For the mean it is the standard deviation; for the median, half the mean absolute
        deviation (Heuchenne and Van Keilegom 2005, Remark 3.5).

        Parameters
        ----------
        newdata, location, trim, close_tail
            As for `predict`.

        Returns
        -------
        Series
        """
        functional, at = self._functional(location, trim, close_tail), self._at(newdata)[1]
        values = at.checked(at.laws.spreads(functional.scale), "this location")
        return pd.Series(values[:, 0], index=at.index, name="scale")

    def predict_quantile(
        self, newdata: object = None, q: ArrayLike = 0.5, *, close_tail: bool = False
    ) -> pd.DataFrame:
        """Predict quantiles of the response.

        Parameters
        ----------
        newdata, close_tail
            As for `predict`.
        q : float or list of float
            Levels between 0 and 1.

        Returns
        -------
        DataFrame
            One row for each row of `newdata`, and one column for each level.
        """
        return self._at(newdata)[1].quantiles(q, close_tail)

    def predict_survival(self, newdata: object, y: ArrayLike) -> pd.DataFrame:
        """Predict P(response > y).

        Parameters
        ----------
        newdata : DataFrame or dict, or None
            The covariate. None means the rows used in the fit.
        y : float or list of float
            On the scale of the response as the formula writes it.

        Returns
        -------
        DataFrame
            One row for each row of `newdata`, and one column for each y.
        """
        return self._at(newdata)[1].survival(y)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Report the smoother, with its estimates at five quantiles of the covariate.

        Parameters
        ----------
        alpha : float
            One minus the level of the mean's bootstrap interval.

        Returns
        -------
        Summary
        """
        check_alpha(alpha)
        smoother, design, plan = self._smoother, self._design, self._smoother.plan
        x = np.unique(np.quantile(smoother.x, [0.1, 0.25, 0.5, 0.75, 0.9], method="nearest"))
        locations: list[Location] = ["mean", 0.25, 0.5, 0.75]
        functionals = [functional_of(each, sign_of(design)) for each in locations]
        deviation = smoother.model.at(x).spreads(functionals[0].scale)
        table = np.hstack([smoother.locations(x, functionals), deviation])
        name = str(design.covariate_name)
        header = [name, "Mean", "1st quartile", "Median", "3rd quartile", "SD"]
        fact = "none (n_boot=0)"
        if plan.n_boot:
            ends = smoother.intervals(x, functionals[:1], alpha)[:, 0]
            table = np.hstack([table[:, :1], ends, table[:, 1:]])
            header[2:2] = map(numbers.percent, [alpha / 2, 1 - alpha / 2])
            fact = f"{plan.n_boot:,} pairs resamples, seed {plan.seed}; percentile intervals"
        cells = numbers.with_precision(table, deviation[:, 0])
        rows = [[f"{point:.6g}", *row] for point, row in zip(x, cells, strict=True)]
        beneath = ["NA marks a quantile that the data do not reach."] * bool(np.isnan(table).any())

        found = [*cautions.heavy_censoring(smoother.sample)]
        found += cautions.poor_region(smoother.sample, smoother.x, name)
        if isinstance(smoother.model, LocationScaleModel):
            found += cautions.short_distribution(float(smoother.model.errors.mass[0]))
        return Summary(
            f"Nonparametric censored regression: {_TITLES[self.method]} (method {self.method})",
            data_facts(design) | smoother.facts | {"Bootstrap": fact},
            [Table(header, rows, f"The distribution of {design.response_name}:", beneath)],
            design.notes,
            found,
        )

    def plot(
        self,
        kind: str = "fit",
        ax: "Axes | None" = None,
        *,
        location: Location = "mean",
        q: ArrayLike = (0.25, 0.5, 0.75),
        alpha: float = 0.05,
    ) -> "Axes":
        """Draw the smoother. This needs matplotlib.

        Parameters
        ----------
        kind : str
            ``"fit"``: the data and a location, with its bootstrap band. ``"quantiles"``: the
            same for several quantiles. ``"scale"``: the scale function. ``"bandwidth"``: the
            bootstrap IMSE of each bandwidth tried.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        location, alpha
            As for `predict`.
        q : float or list of float
            The levels for ``kind="quantiles"``. A curve has a gap where the data do not reach it.

        Returns
        -------
        matplotlib Axes
        """
        from censreg._plots import smooth

        return smooth.plot(self._smoother, kind, ax, location, q, alpha)
