"""The codings of a status, and hints for those that cannot be read or may be misread."""

import re

import numpy as np
import pandas as pd

from censreg._design.response.qualifiers import holds_flags
from censreg._design.response.surv import Surv
from censreg._errors import CensregError, listing, warn
from censreg._labels import label_of
from censreg._outcomes import direction, outcome
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node, name_node, string_code
from censreg._rlang.values import Value, as_number, spelt_truths
from censreg._types import Bools, Floats

# Words in the name of a column whose 1 or TRUE usually marks a row that was not observed.
_NAMES_BELOW = re.compile(
    r"\b(nd|non? ?detect(ed|s)?|not detected|undetected|bdl|(blq|bql|bloq)(fl)?"
    r"|below|upper ?limit|uplim|is ?ul)\b"
)
_NAMES_CENSORED = re.compile(
    r"\b(cnsr|[xy]?cens?|censor(ed|ing)?|(is|lower)?limit|alive|survived)\b"
)
_NAMES_NEGATED = re.compile(r"\b(not?|non|un)\b")
# Among rows that sit on a few limits, two are equal with at least this chance.
_LIMITS_TIED = 0.1
# Some limit holds this share of them, and under this share of the other rows lie beyond it.
_PILE, _BEYOND = 0.1, 0.1
# The end of the note on R's 1/2 coding. That is routine, so a summary gives it a line instead.
ONE_TWO = "is coded 1 = censored and 2 = observed, as in R."


def read_status(surv: Surv, node: Node, scope: Scope) -> Value:
    """The status `node` as 1 for observed and 0 for censored."""
    value = scope.broadcast(node) if node.kind == "literal" else scope.column(node)
    data = spelt_truths(value) if value.labelled else as_number(value).data
    # The coding is read from all the rows: a 1/2 status whose 2s are all dropped is not 0/1.
    one_two = scope.learn_from_all_rows(node, lambda: _is_one_two(surv, value, data), "status")
    if (data[~np.isnan(data)] != 1).any():  # new rows may use the other one, and then show it
        one_two = _is_one_two(surv, value, data)
        scope.relearn(node, one_two, "status")
    if scope.stage == "fit" and value.codebook and not value.labelled:
        _check_labels(surv, value, one_two)
    if one_two:
        scope.notes[f"{node.text} {ONE_TWO}"] = None
    return Value("logical", data - one_two, value.na, value.index, name=node.text)


def _check_labels(surv: Surv, status: Value, one_two: bool) -> None:
    """Codes that have value labels are read by R's rule only if the labels agree with it."""
    labels = {code: label for label, code in (status.codebook or {}).items()}
    codes = (1, 2) if one_two else (0, 1)
    if not one_two and 0 not in labels and 2 in labels and (status.data == 0).any():
        return  # the column has been recoded since it was labelled
    low, high = (labels.get(code, "") for code in codes)
    if not (low or high) or (said := direction(low, high)) > 0:
        return
    meanings = " and ".join(f"{code} = {labels[code]!r}" for code in codes if code in labels)
    ways = (
        f"{surv.rewritten(status=f'{status.code} == {code}')} if it is "
        f"{repr(labels[code]) if code in labels else code}"
        for code in (codes[::-1] if said == 0 and not one_two else codes)
    )
    doubt = (
        f"The status {status.name} has the labels {meanings}, which do not confirm R's rule that "
        f"{codes[1]} is observed. Say which is the event: write {', or '.join(ways)}."
    )
    if one_two or said < 0:
        raise CensregError(doubt)
    warn(doubt)


def _words(name: str) -> str:
    """The words of a name such as HgCen or is_limit2, in lower case."""
    words = re.findall(r"\d*[A-Z]?[a-z]+|\d*[A-Z]+(?![a-z])", name)
    return " ".join(words).lower()


def names_censoring(name: str) -> bool:
    """Whether 1 or TRUE in a column of this name usually marks a row that was not observed."""
    words = _words(name)
    censored = _NAMES_CENSORED.search(words) and not _NAMES_NEGATED.search(words)
    return bool(censored or _NAMES_BELOW.search(words))


def reversal(values: Floats, event: Bools) -> str:
    """What shows that a status is reversed, or "": limits are few, and measured values vary."""
    observed, censored = values[event], values[~event]
    few, many = (len(pd.unique(each)) for each in (observed, censored))
    if len(observed) < max(6, 3 * few) or many < 2 * few:
        return ""
    ties = _tied(observed), _tied(censored)
    if ties[0] < max(_LIMITS_TIED, 3 * ties[1]):
        return ""
    # Events at a few visits are tied too, but few measured values lie beyond a limit.
    piles, counts = np.unique(observed, return_counts=True)
    below = (censored < piles[counts >= _PILE * len(observed), None]).mean(axis=1)
    if not (np.minimum(below, 1 - below) < _BEYOND).any():
        return ""
    return (
        f"the {len(observed):,} observed rows share {few:,} value{'s' * (few > 1)}, while the "
        f"censored ones have {many:,}"
    )


def _tied(values: Floats) -> float:
    """The chance that two of the `values` are equal."""
    counts = np.bincount(pd.factorize(values, use_na_sentinel=False)[0]).astype(float)
    return float(counts @ (counts - 1)) / (len(values) * (len(values) - 1))


def warn_if_reversed(surv: Surv, values: Floats, event: Bools, scope: Scope) -> None:
    """Warn if the data, or else the status's name, suggest that it marks the censored rows."""
    assert surv.status is not None
    node, sign = surv.status, reversal(values, event)
    named = node.kind == "name" and names_censoring(node.head)
    if not (sign or named) or (node.is_operator("==") and node.args[1].head is True):
        return
    one_two = f"{node.text} {ONE_TWO}" in scope.notes
    code = f"({node.code})" if node.kind == "operator" else node.code
    reverse, same = (f"{code} == 1", f"{code} == 2") if one_two else (f"!{code}", f"{code} == TRUE")
    below = bool(_NAMES_BELOW.search(_words(node.text)))
    below |= bool(sign and np.median(values[event]) < np.median(values[~event]))
    side = {"type": '"left"'} if below and not (surv.type or surv.entry) else {}
    doubt = (
        f"{'2' if one_two else '1 or TRUE'} in {node.text} counts as observed, as in R, but "
        f"{f'the data suggest the reverse: {sign}' if sign else 'its name suggests the reverse'}. "
        f"If it means censored, write {surv.rewritten(status=reverse, **side)}. If not, the status "
        f"{f'({same}) == TRUE' if sign and one_two else same} says so."
    )
    warn(doubt)
    scope.notes[doubt] = None


def _is_one_two(surv: Surv, value: Value, data: Floats) -> bool:
    """Whether the status is coded 1/2, not 0/1. Any other coding is refused."""
    known = data[~value.undefined() if value.labelled else ~np.isnan(data)]
    ones = known == 1
    if np.all(ones | (known == 0)):
        return False
    if ones.any() and np.all(ones | (known == 2)):
        return True
    if value.labelled:
        labels = [value.levels[i] for i in np.flatnonzero(value.present())]
    else:
        labels = [label_of(x) for x in np.unique(known)]
    found = listing(map(repr, labels) if value.labelled else labels)
    raise CensregError(
        f"The status {value.name} holds {found}. "
        "It must be 0/1, TRUE/FALSE or yes/no (1, TRUE and yes mean observed), or 1/2 (2 means "
        f"observed). {_way_out(surv, value, labels)}"
    )


def _way_out(surv: Surv, status: Value, labels: list[str]) -> str:
    """A hint that names a code only where the labels or the column's name support it."""

    def observing(*chosen: str) -> str:
        codes = ", ".join(map(string_code, chosen) if status.labelled else chosen)
        # %in% also reads a blank as censored, where == would drop its row.
        single = len(chosen) == 1 and len(labels) > 1
        bare = surv.status is not None and surv.status.kind != "operator"
        code = status.code if bare else f"({status.code})"
        return surv.rewritten(status=f"{code} == {codes}" if single else f"{code} %in% c({codes})")

    if holds_flags(status) and surv.entry is None:
        return f"These are qualifiers: write {flag_hint(surv, status)}."
    if not status.labelled and "-1" in labels and {"0"} <= set(labels) <= {"-1", "0", "1"}:
        return _two_limits(surv, status)
    observed = [label for label in labels if outcome(label, whole=True) > 0]
    censored = [label for label in labels if outcome(label, whole=True) < 0]
    if observed and len(observed) + len(censored) == len(labels):
        return f"Write {observing(*observed)}."
    if labels == censored and status.na.any():
        return f"If a blank means observed, write {surv.rewritten(status=f'is.na({status.code})')}."
    others = f"if all the other values mean {surv.type or 'right'}-censored"
    if labels[0] == "0" and not status.labelled and names_censoring(status.name):
        return f"If 0 means observed, as the name suggests, and {others}, write {observing('0')}."
    if not status.labelled and len(labels) > 8 and surv.entry is None:
        more = 'If it is the upper end of an interval, add type="interval2".'
    else:
        more = "For limits on both sides, give flag= a column of '<', '>' and '='."
    return (
        f"Say which value means observed: {others}, write {status.code} == and that value. {more}"
    )


def _two_limits(surv: Surv, status: Value) -> str:
    """The hint for the codes -1, 0 and 1. Programs differ on which sign is below the limit."""
    if surv.entry is not None:
        return "If -1 marks a value below a limit, delayed entry cannot be fitted with it."
    code = status.code if surv.status and surv.status.kind != "operator" else f"({status.code})"
    flag = f"ifelse({code} < 0, '<', ifelse({code} > 0, '>', '='))"
    gaps = f" First remove the rows that lack {status.name}." if status.na.any() else ""
    return (
        "If 0 is a measured value, -1 one below its limit and 1 one above it, write "
        f"{surv.rewritten(status=None, type=None, flag=flag)}. If 1 is below, as in Monolix, swap "
        f"'<' and '>'.{gaps}"
    )


def blank_flags(surv: Surv, lost: Bools, scope: Scope) -> str:
    """The way out, if the `lost` rows lack a status because a column of qualifiers is blank."""
    for name in scope.varying(surv.status) if surv.status and not surv.entry else ():
        column = scope.evaluate(name_node(name))
        if (column.na & lost).any() and holds_flags(column):
            return f"If a blank {name} means a measured value, write {flag_hint(surv, column)}."
    return ""


def flag_hint(surv: Surv, flags: Value) -> str:
    """The response with `flags` as its qualifiers, in place of a status."""
    return surv.rewritten(status=None, type=None, flag=flags.code)
