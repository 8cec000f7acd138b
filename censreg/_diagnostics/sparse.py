"""Cautions about where the data are thin: censored tails, and groups or regions without events."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from censreg._core.sample import Sample
from censreg._design import Design
from censreg._errors import listing
from censreg._fitted.residuals import SHORT, ObservedShare
from censreg._fitted.typical import shown
from censreg._types import Bools, Floats, Ints

_HEAVY_CENSORING = 0.7
# What is seen is called the middle of the distribution if this much is hidden on both sides.
_SOME_TAIL = 0.1
_POOR_SHARE, _POOR_EVENTS, _POOR_ROWS = 0.05, 10, 15
# A numeric covariate with at most this many values makes groups, if they have this many rows.
_FEW_VALUES, _GROUP_ROWS = 12, 5


def only_bounds(sample: Sample, mean: Floats) -> bool:
    """Whether a few groups share a few cuts, so that intervals only bound their differences."""
    if sample.response.kind != "interval":
        return False
    return all(len(np.unique(v)) <= _FEW_VALUES for v in (sample.response.ends, mean.round(9)))


def hidden_tail(sample: Sample, seen: ObservedShare) -> str | None:
    """A sentence on the share of the distribution that is seen, if that is little."""
    closed = [float(np.average(side, weights=sample.weights)) for side in sample.response.closed]
    share, who = seen.share, "only"
    both = min(seen.below, seen.above) > _SOME_TAIL
    part = "middle" if both else "lowest" if seen.above > seen.below else "highest"
    heavy = f"Censoring is very heavy ({1 - min(closed):.0%}), and "
    if 1 - min(closed) <= _HEAVY_CENSORING:
        return (
            f"Only the {part} {share:.0%} of the distribution is seen." if share < SHORT else None
        )
    if share >= SHORT:  # a few rows show the rest
        upper = closed[-1] == min(closed) and not sample.response.mirrored
        share, who, part = min(closed), "in most rows only about", "lowest" if upper else "highest"
    return f"{heavy}{who} the {part} {share:.0%} of the distribution is seen."


def beyond_events(sample: Sample) -> float:
    """The share of rows that are censored at or beyond every event."""
    beyond = ~sample.event & (sample.z >= sample.z[sample.event].max())
    return float(np.average(beyond, weights=sample.weights))


def coarse(sample: Sample) -> bool:
    """Whether two events are tied more often than a quantile's level is uncertain."""
    codes, counts = pd.factorize(sample.z[sample.event])[0], sample.counts[sample.event]
    tied, events = np.bincount(codes, counts), sample.events
    return bool(tied @ (tied - 1) > events**1.5)


def _groups(design: Design) -> Iterator[tuple[str, Ints, list[str], bool]]:
    """Factors, then numeric covariates with few values: name, codes, levels, and which it is."""
    factors = list(design.groups())
    for name, codes, levels in factors:
        yield name, codes, [*map(repr, levels)], True
    for name in design.variables:
        column = design.frame[name]
        if column.dtype.kind in "fiu" and column.iloc[:1000].nunique() <= _FEW_VALUES:
            codes, values = pd.factorize(column, sort=True)
            known = any(np.array_equal(codes, other) for _, other, _ in factors)
            if len(values) <= _FEW_VALUES and codes.min() >= 0 and not known:
                yield name, codes, [*map(shown, values)], False


def empty_groups(design: Design, sample: Sample) -> Iterator[tuple[str, bool]]:
    """Groups with no events, and whether each is a factor's; failing those, with almost none."""
    sides = sample.response.closed
    named, poor = np.zeros(len(sample), dtype=bool), []
    for name, codes, levels, factor in _groups(design):
        rows = 1.0 * np.bincount(codes, sample.counts * ~named, len(levels))
        events = np.min([np.bincount(codes, sample.counts * side) for side in sides], axis=0)
        least = 1 if factor or len(levels) == 2 else _GROUP_ROWS
        if len(empty := np.flatnonzero((events == 0) & (rows >= least))):
            named |= np.isin(codes, empty)
            where = f"{'level' if factor else 'the value'}{'s' if len(empty) > 1 else ''}"
            effect = (
                "the data bound that effect but cannot estimate it. Report it as a bound, or merge "
                "the group with another."
                if least == 1
                else "the fit there is extrapolation from the other values."
            )
            text = f"{name} has no events at {where} {listing(levels[k] for k in empty)}"
            yield f"{text}: every row there is censored, so {effect}", factor
        elif len(sparse := np.flatnonzero(_poor(events, rows, sample) & (rows >= _POOR_ROWS))):
            k = sparse[0]
            poor.append(f"{name} = {levels[k]} ({events[k]:,.0f} in {rows[k]:,.0f} rows)")
    if poor and not named.any():
        yield f"There are almost no events for {listing(poor, 3)}, so its effect is fragile.", False


def beyond_the_limit(design: Design, sample: Sample) -> list[str]:
    """For a curve: the values of its covariates, or else a stretch of one, without events."""
    found = [text for text, factor in empty_groups(design, sample) if not factor]
    if found or design.covariate_name is None or design.rows.covariate is None:
        return found
    return [*poor_region(sample, design.rows.covariate, design.covariate_name)]


def _poor(events: Floats, rows: Floats, sample: Sample) -> Bools:
    fewest = min(float(sample.counts @ side) for side in sample.response.closed)
    share = min(_POOR_SHARE, fewest / sample.size / 4)
    return events <= np.minimum(rows * share, np.maximum(_POOR_EVENTS, rows / 1000))


def poor_region(sample: Sample, index: Floats, name: str, advice: str = "") -> Iterator[str]:
    """Look for a stretch of `index`, of a tenth of the rows and at least 15, with few events."""
    order = np.argsort(index)
    index = index[order]
    last = np.append(np.diff(index) > 1e-9 * (index[-1] - index[0]), True)
    rows, *sides = (
        np.append(0, np.cumsum((sample.counts * side)[order])[last])
        for side in [np.ones(len(sample), dtype=bool), *sample.response.closed]
    )
    stop = np.searchsorted(rows, rows + max(_POOR_ROWS, sample.size // 10))
    start = np.flatnonzero(stop < len(rows))
    events = np.min([side[stop[start]] - side[start] for side in sides], axis=0)
    rows = rows[stop[start]] - rows[start]
    if _poor(events, rows, sample).any():
        k = np.argmin(events / rows)
        lo, hi = index[last][[start[k], stop[start[k]] - 1]]
        yield (
            f"There are almost no events for {name} from {lo:.4g} to {hi:.4g} ({events[k]:,.0f} in "
            f"{rows[k]:,.0f} rows), so the fit there is extrapolation.{advice}"
        )
