"""What a formula, a method and a bootstrap cannot do together, each with the nearest that works."""

from typing import Any

from censreg._design import Design
from censreg._design.prepare import require_one_covariate
from censreg._errors import CensregError
from censreg._estimators.table import Method, methods_with


def check_model(
    design: Design, method: Method, options: dict[str, Any], scheme: str | None
) -> None:
    if design.extension:
        _check_extension(design, scheme)
    if design.equation and not method.nonlinear:
        able = methods_with(lambda each: each.nonlinear and design.response.kind in each.fits)
        raise CensregError(
            f"method={method.name!r} fits only a mean that is linear in its coefficients. For a "
            f"curve with start=, use {able}."
        )
    if design.smooths and not method.smooths:
        able = methods_with(lambda each: each.smooths and design.response.kind in each.fits)
        smooth = design.smooths[0]
        raise CensregError(
            f"method={method.name!r} cannot take {smooth.node.text}. Use {able}, or a spline of "
            f"fixed size, such as ns({smooth.arguments['x'].code}, df=4)."
        )
    if design.equation and scheme == "li-datta":
        raise CensregError(
            'The Li-Datta bootstrap is for a linear mean. With start=, use bootstrap="pairs".'
        )
    if method.one_covariate:
        require_one_covariate(design, f"method={method.name!r}")
    if design.spread_text and "spread" not in method.options:
        raise CensregError(
            f"{design.spread_text} gives each group a scale of its own, which needs "
            f"{methods_with(lambda each: 'spread' in each.options)}."
        )
    if design.spread_text and design.smooth_name:
        raise CensregError(
            f"{design.spread_text} and smooth= both model the spread. Keep one of them."
        )
    if method.check_response:
        method.check_response(options, design.response_name, design.transform.log_base)
    if design.cluster is not None and not design.cluster.any() and not design.recipe.random:
        raise CensregError("All rows are in one cluster, so none can be resampled. Check cluster=.")
    if scheme == "li-datta" and (
        design.cluster is not None or design.spread_text or design.response.kind != "one-sided"
    ):
        raise CensregError(
            "The Li-Datta bootstrap draws independent rows, censored on one side. With cluster=, "
            'intervals, delayed entry or a model of the spread, use bootstrap="pairs".'
        )


def _check_extension(design: Design, scheme: str | None) -> None:
    without = f"leave out the {design.extension}"
    if not design.errors:
        without += ", and pass the groups as cluster="
    refused = {
        "Delayed entry": (design.response.entry is not None, f"To keep it, {without}"),
        "weights=": (
            design.weights is not None,
            f"For counts of rows, use freq_weights=. For sampling weights, {without}",
        ),
        'bootstrap="li-datta"': (scheme == "li-datta", 'Use bootstrap="pairs"'),
    }
    if design.errors:
        refused |= {
            "A term such as (1 | id)": (bool(design.recipe.random), "Keep one of the two"),
            "cluster=": (design.cluster is not None, f"To keep it, {without}"),
            "A smooth term": (bool(design.smooths), "Use a spline such as ns(x, df=4)"),
            "A model of the spread": (bool(design.spread_text), "Fit the groups one by one"),
            "A curve with start=": (
                bool(design.equation),
                f"Take logarithms to make it a line, or {without}",
            ),
        }
    for what, (asked, way_out) in refused.items():
        if asked:
            raise CensregError(f"{what} does not combine with {design.extension}. {way_out}.")
