"""The public function that describes a censored variable."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censreg._core.response import Response
from censreg._describe.groups import Group
from censreg._describe.result import Description, Reading
from censreg._design.response.surv import read_surv
from censreg._design.rows.incomplete import check_losses, complete_rows
from censreg._design.rows.limited import reader_of
from censreg._design.terms.budget import check_magnitudes
from censreg._design.terms.expansion import expand_terms
from censreg._errors import CensregError, check_choice, warn
from censreg._options import check_alpha, probabilities
from censreg._rlang.interpreter import Interpreter
from censreg._rlang.python_names import caller_namespace
from censreg._rlang.scope import Memory
from censreg._rlang.syntax import parse_formula
from censreg._rlang.table import DataTable
from censreg._rlang.values import as_factor
from censreg._types import Ints

SIDES = ("both", "upper", "lower")


def describe(
    formula: str,
    data: object,
    *,
    q: ArrayLike = (0.25, 0.5, 0.75),
    alpha: float = 0.05,
    side: str = "both",
    missing: str = "drop",
) -> Description:
    """The mean, SD and quantiles of a variable with detection limits, by group.

    Each is estimated by Kaplan-Meier, by regression on order statistics (ROS), and by lognormal
    likelihood. The result says which suits each group, and gives none that the data cannot support.

    Parameters
    ----------
    formula : str
        ``"Surv(conc) ~ site"``, or ``"Surv(conc) ~ 1"``. ``Surv()`` takes the forms that it does in
        `fit`, without a logarithm or delayed entry. Each combination of the values on the right is
        a group.
    data : DataFrame or dict of arrays
    q : float or list of float
        The levels of the quantiles.
    alpha : float
        One minus the confidence level of the limits for the mean.
    side : {"both", "upper", "lower"}
        Which limits to give. ``"upper"`` is the one-sided upper confidence limit (UCL).
    missing : {"drop", "raise"}
        What to do with incomplete rows. The summary counts those that are dropped.

    Returns
    -------
    Description

    See Also
    --------
    kendall : A test that two groups differ.
    fit : Regression, to estimate by how much.

    References
    ----------
    Helsel (2011). Statistics for Censored Environmental Data Using Minitab and R. Wiley.

    Examples
    --------
    >>> import censreg
    >>> rain = censreg.describe("Surv(nh4) ~ 1", censreg.datasets.load_ammonium())
    >>> rain.tidy()[["method", "mean", "median", "recommended"]].round(4)
      method    mean  median  recommended
    0     km  0.0203   0.009        False
    1    ros  0.0191   0.009         True
    2    mle  0.0197   0.009        False
    """
    check_alpha(alpha)
    check_choice("side", side, SIDES)
    check_choice("missing", missing, ("drop", "raise"))
    levels = np.unique(probabilities("q", q))
    response, labels, codes, reading = _read(formula, data, caller_namespace(), missing)
    tails = np.array([0.0, 1.0]) + alpha / (2 if side == "both" else 1) * np.array([1, -1])
    order, ends = np.argsort(codes, kind="stable"), response.ends
    groups = [
        Group.of(Response.between(ends[0, rows], ends[1, rows], "left"), levels, tails)
        for rows in np.split(order, np.cumsum(np.bincount(codes))[:-1])
    ]
    return Description(reading, labels, groups, levels, alpha, side)


def _read(
    formula: str, data: object, namespace: Mapping[str, Any], missing: str
) -> tuple[Response, pd.DataFrame, Ints, Reading]:
    """The response, a row of labels for each group, and each row's group."""
    probe = Interpreter(DataTable(data), Memory(), "probe", namespace)
    left, right = parse_formula(formula, '"Surv(conc) ~ site"', probe.spelling)
    surv, terms = read_surv(left, probe), expand_terms(right, list(probe.table.keys), left.names())
    if surv.entry is not None or terms.offsets or terms.strata or terms.random:
        raise CensregError(
            'describe takes a variable and its groups, as in "Surv(conc) ~ site + year". For '
            "delayed entry, offset(), strata() or random effects, use censreg.fit."
        )
    survey, index = reader_of(surv).survey(probe), probe.table.index
    inputs, wanted = (
        [*survey.inputs, *map(probe.column, terms.variables)],
        np.ones(len(index), bool),
    )
    keep = complete_rows(inputs, wanted, index, missing)
    if loss := check_losses(survey, inputs, wanted, keep, index):
        warn(loss)
    probe.memory.summaries.clear()
    scope = Interpreter(probe.table.take(keep), probe.memory, "fit")
    ends = reader_of(surv).ends(scope)
    ends.check(scope)
    if ends.transform.steps:
        raise CensregError(
            f"describe takes {ends.transform.original_name} as it stands, and not "
            f"{ends.transform.name}. It takes logarithms itself where it needs them."
        )
    check_magnitudes(ends.transform.name, np.append(ends.lower, ends.upper), [])
    labels, codes = pd.DataFrame(index=range(1)), np.zeros(keep.sum(), np.intp)
    for node in terms.variables:
        if (value := scope.checked(node, scope.column(node))).kind == "basis":
            raise CensregError(f"{node.text} makes no groups. Use a factor, or cut().")
        factor = as_factor(value)
        pairs, codes = np.unique(codes * len(factor.levels) + factor.data, return_inverse=True)
        before, own = np.divmod(pairs, len(factor.levels))
        labels = labels.iloc[before].reset_index(drop=True)
        labels[node.text] = np.array(factor.levels, dtype=object)[own]
        if value.kind == "number":
            labels[node.text] = value.data[np.unique(codes, return_index=True)[1]]
    notes = (*scope.notes, *survey.notes, *filter(None, [loss]), *probe.table.remarks.values())
    reading = Reading(formula, ends.transform.name, int((~keep).sum()), notes)
    return ends.response(), labels, codes, reading
