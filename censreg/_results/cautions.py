"""Reasons to distrust a fit, each with the better choice."""

from collections.abc import Iterator

import numpy as np

from censreg._core.sample import Sample
from censreg._inference.replicates import failure_caution
from censreg._prepare import index_name, sign_of
from censreg._results.fitted import Fitted
from censreg._types import Floats

_HEAVY_CENSORING = 0.7
_POOR_REGION = 0.05
_SHORT_MASS = 0.6
_FEW_CLUSTERS = 15
_QUANTILES = "quantiles that the data reach, from predict_quantile() or censreg.smooth()"


def heavy_censoring(sample: Sample) -> Iterator[str]:
    censored = 1 - sample.event.mean()
    if censored > _HEAVY_CENSORING:
        yield (
            f"Censoring is very heavy ({censored:.0%}), so a mean rests mostly on imputed values. "
            f"Prefer {_QUANTILES}, or a parametric model if one is credible."
        )


def fixed_limit(sample: Sample, tolerated: float) -> Iterator[str]:
    """A detection limit, or the end of a study, beyond which no response is observed."""
    share = np.mean(~sample.event & (sample.z >= sample.z[sample.event].max()))
    if share > tolerated:
        yield (
            f"{share:.0%} of the rows are censored at or beyond the most extreme observed "
            "response, as at a fixed limit. This method is then biased. Use "
            'method="bj" or "adaptive".'
        )


def short_distribution(mass: float, constant_scale: bool = False) -> Iterator[str]:
    if mass < _SHORT_MASS:
        slopes = "more than the slopes" if constant_scale else "and their trend with them"
        yield (
            f"The residual distribution stops at {mass:.2f}, far short of 1. The rest is put on "
            "the most extreme residual, which biases predicted means "
            f"{slopes}. Prefer {_QUANTILES}."
        )


def poor_region(sample: Sample, index: Floats, name: str, sign: float = 1.0) -> Iterator[str]:
    """Look for a stretch of `index`, of a tenth of the rows and at least 15, with few events."""
    values, group, rows = np.unique(index, return_inverse=True, return_counts=True)
    rows, events = (
        np.append(0, rows.cumsum()),
        np.append(0, np.bincount(group, sample.event).cumsum()),
    )
    stop = np.searchsorted(rows, rows + max(15, len(index) // 10))
    start = np.flatnonzero(stop < len(rows))
    stop = stop[start]
    share = (events[stop] - events[start]) / (rows[stop] - rows[start])
    if len(share) and share.min() <= min(_POOR_REGION, sample.event.mean() / 4):
        first, last = start[share.argmin()], stop[share.argmin()]
        lo, hi = sorted(sign * values[[first, last - 1]])
        yield (
            f"There are almost no events for {name} from {lo:.4g} to {hi:.4g} "
            f"({events[last] - events[first]:,.0f} in {rows[last] - rows[first]:,} rows), so the "
            "fit there is extrapolation. Leave that region out, or use censreg.fit with "
            'method="bj" or "adaptive", which borrow the distribution of errors from other rows.'
        )


def of_fit(fitted: Fitted) -> Iterator[str]:
    """All that can be said without the bootstrap."""
    design, sample, estimate = fitted.design, fitted.sample, fitted.estimate
    yield from estimate.cautions
    if fitted.perfect:
        yield (
            "The fit passes through every observed response, so its standard errors and tests mean "
            "nothing. Check that the response is not also a covariate, or use fewer terms."
        )
    elif len(fitted.lone_rows):
        yield fitted.lone_caution
    yield from heavy_censoring(sample)
    if design.variables:
        yield from fixed_limit(sample, estimate.tolerated_limit)
    index, sign = sample.index(fitted.mean), sign_of(design) if sample.covariate is None else 1.0
    yield from poor_region(sample, index, index_name(design), sign)
    yield from short_distribution(float(fitted.errors.mass[0]), estimate.scale == "constant")
    if estimate.scale == "constant" and fitted.spread.varying:
        yield (
            f"The spread varies with {index_name(design)} (p = {fitted.spread.pvalue:.2g}), but "
            "this fit assumes a constant scale. Its estimates are biased, and its "
            'empirical-likelihood tests may be wrong. Use method="adaptive", or "hvk" with '
            'scale="auto".'
        )
    if design.cluster is not None and (clusters := design.cluster.max() + 1) < _FEW_CLUSTERS:
        yield (
            f"With only {clusters} clusters, bootstrap intervals run too narrow. If the clusters "
            "are few by design, put them in the formula as a factor."
        )


def of_bootstrap(fitted: Fitted) -> Iterator[str]:
    bootstrap = fitted.bootstrap
    if bootstrap.plan.n_boot and (text := failure_caution(bootstrap.failed, bootstrap.plan.n_boot)):
        yield text
