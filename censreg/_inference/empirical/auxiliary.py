"""Known population moments of the covariates (Fang, Li, Lu and Qin 2013, section 2.2)."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censreg._core.sample import Sample
from censreg._design import Design
from censreg._errors import CensregError, listing
from censreg._inference.hypotheses import covariance_of_sum, quadratic_form
from censreg._options import numbers
from censreg._types import Floats

_Moment = Mapping[str, float] | Callable[[pd.DataFrame], ArrayLike]
Auxiliary = None | _Moment | Sequence[_Moment]


def known_moments(auxiliary: Auxiliary, design: Design, sample: Sample) -> tuple[Floats, Floats]:
    """The ``(rows, r)`` values g(X) times the sampling weights, and the covariance of their sum."""
    columns = []
    for name, values in _moments(auxiliary, design):
        if not np.isfinite(values).all():
            raise CensregError(f"The auxiliary moment {name} is missing or infinite in some rows.")
        if values.min() >= 0 or values.max() <= 0:
            raise CensregError(
                f"The auxiliary moment {name} cannot hold in these data: no row lies on the other "
                "side of it. Check its units; a function g must have population mean zero."
            )
        columns.append(values)
    known = (np.reshape(columns, (len(columns), len(sample))) * sample.weights / sample.counts).T
    covariance = covariance_of_sum(known, sample.counts, design.cluster)
    if columns and np.isnan(quadratic_form(covariance, sample.counts @ known)):
        raise CensregError("One auxiliary moment follows from the others. Remove it.")
    return known, covariance


def _moments(auxiliary: Auxiliary, design: Design) -> Iterator[tuple[str, Floats]]:
    if isinstance(auxiliary, Mapping):
        for expression, mean in auxiliary.items():
            known = numbers(f"The known mean of {expression!r}", mean)
            if len(known) > 1:
                raise CensregError(f"The known mean of {expression!r} must be one number.")
            yield f"mean({expression}) = {known[0]:g}", design.evaluate(expression) - known
    elif callable(auxiliary):
        for column in _called(auxiliary, design).T:
            yield getattr(auxiliary, "__name__", "g"), column
    elif isinstance(auxiliary, list | tuple):
        for each in auxiliary:
            yield from _moments(each, design)
    elif auxiliary is not None:
        raise CensregError(
            'auxiliary must be known means, such as {"age": 47}, a function of the data whose '
            f"population mean is zero, or a list of these; not a {type(auxiliary).__name__}."
        )


def _called(function: Callable[[pd.DataFrame], ArrayLike], design: Design) -> Floats:
    try:
        values = np.asarray(function(design.frame.copy()), dtype=float)
    except (KeyError, AttributeError, TypeError, ValueError) as error:
        raise CensregError(
            f"The auxiliary function failed ({error}). It must return numbers, from a DataFrame "
            f"of the model's covariates: {listing(design.frame.columns)}."
        ) from error
    if values.ndim not in (1, 2) or len(values) != len(design.response):
        raise CensregError(
            f"The auxiliary function must return one value, or one row of values, for each of the "
            f"{len(design.response):,} rows, but returned the shape {values.shape}."
        )
    return values.reshape(len(values), -1)
