"""The result of `censreg.describe`."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from censreg._describe import plots
from censreg._describe.groups import Group
from censreg._errors import check_choice, listing
from censreg._labels import label_of
from censreg._plots import canvas
from censreg._report import numbers
from censreg._report.summary import Summary, TextTable
from censreg._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {"km": "Kaplan-Meier", "ros": "ROS", "mle": "Lognormal"}
_BEST = "* suits the group's size and censoring. ROS is regression on order statistics."
_HIDDEN = "NA is what the data cannot support, such as a quantile that lies beyond the limits."


class Reading(NamedTuple):
    formula: str
    name: str
    n_dropped: int
    notes: tuple[str, ...]


def _limits(group: Group) -> Floats:
    """The distinct ends of the rows that are open on one side."""
    response = group.response
    return np.unique(response.values[np.isinf(response.ends).any(axis=0)])


def _number(value: float) -> str:
    return "NA" if np.isnan(value) else numbers.significant(value)


@dataclass(frozen=True, repr=False, eq=False)
class Description:
    """A censored variable by group, as `censreg.describe` gives it. The constructor is private."""

    _reading: Reading
    _labels: pd.DataFrame
    _groups: list[Group]
    _q: Floats
    _alpha: float
    _side: str

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    @property
    def _names(self) -> list[str]:
        rows = self._labels.to_numpy(dtype=object)
        return [
            ", ".join(x if isinstance(x, str) else label_of(x) for x in row) or "All"
            for row in rows
        ]

    @property
    def _quantiles(self) -> list[str]:
        return ["median" if level == 0.5 else f"q{100 * level:.10g}" for level in self._q]

    @property
    def _remarks(self) -> list[str]:
        """Each remark once, with the groups that it concerns."""
        found = defaultdict(list)
        for name, group in zip(self._names, self._groups, strict=True):
            for remark in group.remarks:
                found[remark].append(repr(name))
        several = len(self._labels.columns) > 0
        own = (
            f"In {listing(names) if several else 'these data'}, {x}." for x, names in found.items()
        )
        return [*self._reading.notes, *own]

    def tidy(self) -> pd.DataFrame:
        """The estimates as data, with a row for each group and method.

        Returns
        -------
        DataFrame
            The columns that make the groups, with ``_group`` added to a name that is taken.
            ``method`` is "km", "ros" or "mle". Then come ``n``,
            ``n_censored``, ``share_censored``, ``min_limit`` and ``max_limit``; ``mean``, with its
            ``std_error``, ``conf_low`` and ``conf_high``; ``sd``; the quantiles, as ``q25`` and
            ``median``; and ``recommended``. What the data cannot support is NaN. The open end of a
            one-sided interval is infinite.

        Examples
        --------
        >>> import censreg
        >>> rain = censreg.describe("Surv(nh4) ~ 1", censreg.datasets.load_ammonium(), side="upper")
        >>> rain.tidy()["conf_high"].round(3).tolist()
        [0.029, 0.028, 0.027]
        """
        rows = []
        for group in self._groups:
            n, censored, limits = len(group.response), np.sum(~group.response.event), _limits(group)
            counts = {"n": n, "n_censored": censored, "share_censored": censored / n}
            counts["min_limit"], counts["max_limit"] = (
                limits[[0, -1]] if len(limits) else [np.nan] * 2
            )
            for method, (mean, error, (low, high), sd, quantiles) in group.statistics.items():
                low = mean - np.inf if self._side == "upper" else low
                high = mean + np.inf if self._side == "lower" else high
                row = {
                    "mean": mean,
                    "std_error": error,
                    "conf_low": low,
                    "conf_high": high,
                    "sd": sd,
                }
                row |= dict(zip(self._quantiles, quantiles, strict=True))
                rows.append(
                    {"method": method, **counts, **row, "recommended": method == group.best}
                )
        table = pd.DataFrame(rows)
        labels = self._labels.loc[self._labels.index.repeat(len(_NAMES))].reset_index(drop=True)
        labels = labels.rename(columns={name: f"{name}_group" for name in table})
        return pd.concat([labels, table], axis=1)

    def summary(self) -> Summary:
        """Two tables: of the rows and their limits, and of the estimates.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import censreg
        >>> print(censreg.describe("Surv(nh4) ~ 1", censreg.datasets.load_ammonium()).summary())
        ... # doctest: +ELLIPSIS
        Summary statistics of nh4, allowing for censoring
        ...
        """
        table, counts, labels = self.tidy(), [], []
        for name, group in zip(self._names, self._groups, strict=True):
            n, censored = len(group.response), np.sum(~group.response.event)
            limits = [f"{each:.6g}" for each in _limits(group)]
            shown = ", ".join(limits) if len(limits) <= 3 else f"{limits[0]} to {limits[-1]}"
            counts.append([name, f"{n:,}", f"{censored:,}", f"{censored / n:.0%}", shown or "none"])
            labels += [
                [name * (x == "km"), text + " *" * (x == group.best)] for x, text in _NAMES.items()
            ]
        level = numbers.percent(1 - self._alpha)
        columns = {"mean": "Mean", "conf_low": f"Lower {level}", "conf_high": f"Upper {level}"}
        columns.pop({"upper": "conf_low", "lower": "conf_high"}.get(self._side, ""), None)
        columns |= {"sd": "SD"} | dict(
            zip(self._quantiles, map(numbers.percent, self._q), strict=True)
        )
        values = table[list(columns)].to_numpy(float)
        rows = [[*x, *map(_number, row)] for x, row in zip(labels, values, strict=True)]
        sided = (
            "two-sided confidence limits"
            if self._side == "both"
            else "a one-sided confidence limit"
        )
        beneath = [_BEST] * bool(table["recommended"].any()) + [_HIDDEN] * bool(
            np.isnan(values).any()
        )
        tables = [
            TextTable([", ".join(self._labels), "Rows", "Censored", "Share", "Limits"], counts),
            TextTable(
                [", ".join(self._labels), "Method", *columns.values()],
                rows,
                " ".join([f"The mean with {sided}, the SD, and quantiles.", *beneath]),
            ),
        ]
        used = sum(len(group.response) for group in self._groups)
        reading = self._reading
        facts = {
            "Formula": reading.formula,
            "Rows": f"{used:,} used; {reading.n_dropped:,} dropped",
        }
        title = f"Summary statistics of {reading.name}, allowing for censoring"
        return Summary(title, facts, tables, self._remarks)

    def plot(self, kind: str = "distribution", ax: Axes | None = None) -> Axes:
        """Draw each group. This needs matplotlib.

        Parameters
        ----------
        kind : {"distribution", "probability"}
            The Kaplan-Meier or Turnbull estimate of the distribution. Or the measured values
            against their normal scores, with the line of ROS: lognormal values lie near it.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import censreg
        >>> from matplotlib.figure import Figure
        >>> rain = censreg.describe("Surv(nh4) ~ 1", censreg.datasets.load_ammonium())
        >>> rain.plot("probability", Figure().subplots()).get_xlabel()
        'normal score'
        """
        check_choice("kind", kind, plots.KINDS)
        groups = list(zip(self._names, self._groups, strict=True))
        return plots.KINDS[kind](groups, canvas.axes(ax), self._reading.name)
