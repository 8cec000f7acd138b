"""The model for the spread: spread="~ g + x", or strata(g) in the formula."""

from collections.abc import Sequence

from censreg._design.terms import Terms, expand_terms
from censreg._errors import CensregError
from censreg._rlang.scope import Scope


def read_spread(
    spread: object, main: Terms, scope: Scope, taken: Sequence[str]
) -> tuple[Terms, str] | None:
    """The terms of the spread and their text for messages, or None if it has no model."""
    if main.strata:
        text = " + ".join(node.text for node in main.strata)
        if spread is not None:
            raise CensregError(f"{text} and spread= both model the spread. Keep one of them.")
        if any(not node.args or any(node.keywords) for node in main.strata):
            raise CensregError(f"In {text}, strata() takes one or more columns, and no option.")
        columns = list(dict.fromkeys(arg.code for node in main.strata for arg in node.args))
        spread = f"{'factor' if len(columns) == 1 else 'interaction'}({', '.join(columns)})"
    elif spread is None:
        return None
    elif isinstance(spread, str):
        text = f"spread={spread!r}"
    else:
        raise CensregError(
            f'spread= must be text such as "~ g + x", not a {type(spread).__name__}.'
        )
    node = scope.parse(spread.strip().removeprefix("~"), "spread=")
    terms = expand_terms(node, list(scope.table.keys), taken)
    if not terms.intercept or terms.offsets or terms.strata:
        raise CensregError(
            f"{text} must keep its intercept, and takes no offset() or strata(). Write only terms."
        )
    return terms, text
