"""Expand the mean's formula and the spread's into terms, in the order that R gives them.

formulaic's own algebra (1.2.2) will not do. It reads `x + x^2`, `x*x`, `(x - 1)^2` and `x - z` as
`x` in silence, and has no `offset()`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from censreg._errors import CensregError, suggestion
from censreg._rlang.scope import Scope
from censreg._rlang.sizes import MAX_COLUMNS, MAX_INTERACTION
from censreg._rlang.syntax import COMPARISONS, Node, check_depth, name_node

_Term = frozenset[Node]

_NOT_TERMS = {
    "cluster": "Leave it out of the formula, and pass the column's name as cluster=.",
    "frailty": 'Write a random intercept, as in + (1 | id), and pass dist="weibull".',
    "pspline": "For a penalised spline, write s(x).",
    "Surv": "Surv() marks a covariate with limits only in the formula of the mean.",
}


@dataclass(frozen=True)
class Terms:
    """The expanded right-hand side. A term is the product of the variables at its positions."""

    variables: tuple[Node, ...]
    products: tuple[tuple[int, ...], ...]
    intercept: bool
    offsets: tuple[Node, ...]
    strata: tuple[Node, ...] = ()
    random: tuple[Node, ...] = ()  # each in its brackets, as (1 | id)

    def label(self, product: tuple[int, ...]) -> str:
        """The name of a term, such as "a:log(b)"."""
        return ":".join(self.variables[i].text for i in product) or "Intercept"


def expand_terms(node: Node, columns: Sequence[str], taken: Sequence[str]) -> Terms:
    """Expand `node`, in which a dot stands for the `columns` that are not already `taken`."""
    groups = (each.args[0].args[1] for each in node.walk() if _added_as(each) == "random")
    taken = [*taken, *(name for each in groups for name in each.names())]
    expander = _Expander([name for name in columns if name not in taken], taken)
    try:
        terms = sorted(expander.expand(node, outermost=True), key=len)
    except RecursionError:
        raise _too_many_terms() from None
    if not terms and not expander.intercept:
        raise CensregError(f"~ {node.text} leaves nothing to estimate. Add a term, or write ~ 1.")
    used = frozenset().union(*terms)
    variables = [variable for variable in expander.seen if variable in used]
    position = {variable: i for i, variable in enumerate(variables)}
    products = tuple(tuple(sorted(position[variable] for variable in term)) for term in terms)
    return Terms(
        tuple(variables), products, expander.intercept, *map(tuple, expander.added.values())
    )


def _added_as(node: Node) -> str:
    """For what can only be added to a formula, its kind; otherwise ""."""
    if node.kind == "group" and node.args[0].is_operator("|"):
        return "random"
    return node.head if node.is_call("offset", "strata") else ""


def _too_many_terms() -> CensregError:
    return CensregError(
        f"The formula is beyond the limit of {MAX_COLUMNS:,} terms, with at most "
        f"{MAX_INTERACTION} variables in each. Use fewer columns or interactions."
    )


def _distinct(terms: Iterable[_Term]) -> list[_Term]:
    found: dict[_Term, None] = {}
    for term in terms:
        found[term] = None
        if len(found) > MAX_COLUMNS or len(term) > MAX_INTERACTION:
            raise _too_many_terms()
    return list(found)


def _arithmetic(node: Node, problem: str) -> CensregError:
    return CensregError(f"{problem} For arithmetic, write I({node.text}).")


def _fixed_effects(node: Node) -> CensregError:
    """The hint for fixest's `x | firm + year`, in which `firm^year` is their combinations."""
    terms, groups = node.args
    if terms.is_operator("|") or not groups.names():
        return CensregError(f"A formula has no parts between bars. For 'or', write I({node.text}).")
    factors = (
        f"interaction({', '.join(name_node(name).code for name in part.names())})"
        if part.is_operator("^", ":")
        else f"factor({part.code})"
        for part in reversed(list(_summands(groups)))
    )
    return CensregError(
        f"A formula has no part after a bar. If {groups.text} stands for fixed effects, write "
        f"~ {terms.code} + {' + '.join(factors)}. Random effects go in brackets, as in "
        f"(1 | id). Instruments are not available. For 'or', write I({node.text})."
    )


class _Expander:
    def __init__(self, others: Sequence[str], taken: Sequence[str]) -> None:
        self.others = others
        self.taken = {frozenset([name_node(name)]) for name in taken}
        self.seen: dict[Node, None] = {}
        self.added: dict[str, dict[Node, None]] = {"offset": {}, "strata": {}, "random": {}}
        self.intercept = True

    def expand(self, node: Node, outermost: bool = False) -> list[_Term]:
        """The terms of `node`. Only an `outermost` sum may hold 0, 1, or what is only added."""
        if node.is_operator("+", "-") or (outermost and self.is_special(node)):
            return self.add(node, outermost)
        if node.kind == "group":
            inner = node.args[0]
            if inner.is_operator("!", "&", "%%", "%/%", *COMPARISONS):
                return self.variable(inner)
            if inner.is_operator("|"):
                return self.variable(node)
            return self.expand(inner, outermost)
        if node.is_operator("^"):
            return self.power(node)
        if node.is_operator("*", ":", "/", "%in%"):
            return self.cross(node)
        if node.is_operator("|"):
            raise _fixed_effects(node)
        if node.kind == "operator" and not (node.head == "!" and node.args[0].kind != "operator"):
            raise CensregError(
                f"The {node.head} in {node.text} is not an operator on terms. Put that "
                "calculation inside I(), as in I(age > 60)."
            )
        if node.kind == "name" and node.head == ".":
            if not self.others:
                raise CensregError("The . stands for no column: the response uses them all.")
            return _distinct(self.variable(name_node(name))[0] for name in self.others)
        return self.variable(node)

    @staticmethod
    def is_special(node: Node) -> bool:
        return node.kind == "literal" or bool(_added_as(node))

    def variable(self, node: Node) -> list[_Term]:
        check_depth(node)
        if node.kind == "literal":
            raise CensregError(
                f"{node.text} cannot be a term. Put arithmetic inside I(), as in I(x / 10), and "
                "a column name with spaces or symbols in backticks."
            )
        if kind := _added_as(node):
            other = f" For 'or', write I{node.text}." * (kind == "random")
            raise CensregError(f"{node.text} can only be added, as in ~ x + {node.text}.{other}")
        if node.is_call(*_NOT_TERMS):
            raise CensregError(f"{node.text} cannot be a term. {_NOT_TERMS[node.head]}")
        self.seen.setdefault(node)
        return [frozenset([node])]

    def add(self, node: Node, outermost: bool) -> list[_Term]:
        # A loop down the left operands, because a long sum is too deep for recursion.
        steps = []
        while node.is_operator("+", "-") and len(node.args) == 2:
            steps.append((node.head, node.args[1]))
            node = node.args[0]
        steps.append(("+", node))
        terms: list[_Term] = []
        for sign, step in reversed(steps):
            while step.is_operator("+", "-") and len(step.args) == 1:
                sign, step = "+" if sign == step.head else "-", step.args[0]
            if outermost and step.kind == "literal" and step.head in (0, 1):
                self.intercept = (sign == "+") == (step.head == 1)
            elif outermost and sign == "+" and (kind := _added_as(step)):
                check_depth(step)
                self.added[kind].setdefault(step)
            elif sign == "-":
                terms = self.remove(terms, step)
            else:
                added = self.variable(step) if self.is_special(step) else None
                terms = _distinct(terms + (added or self.expand(step, outermost)))
        return terms

    def remove(self, terms: list[_Term], node: Node) -> list[_Term]:
        removed = set(self.expand(node))
        if removed <= self.taken:  # as in ~ . - time, where the dot has left it out already
            return [term for term in terms if term not in removed]
        # Each piece of a sum must remove something, or a misspelt name would stay in the model.
        lone = [next(iter(term)) for term in removed - {*terms, *self.taken} if len(term) == 1]
        known = frozenset().union(*terms)
        strangers = sorted(variable.text for variable in lone if variable not in known)
        if strangers or removed.isdisjoint(terms):
            name = strangers[0] if strangers else node.text
            raise CensregError(
                f"The formula removes {name}, which is not among the terms before it."
                f"{suggestion(name, (variable.text for variable in known))} "
                "To subtract or negate, use I(), as in I(a - b)."
            )
        return [term for term in terms if term not in removed]

    def power(self, node: Node) -> list[_Term]:
        base, exponent = node.args
        numbers = any(part.kind == "literal" for part in _summands(base))
        terms = [] if numbers else self.expand(base)
        whole = exponent.kind == "literal" and type(exponent.head) is int and exponent.head > 0
        if len(terms) < 2 or not whole:
            degree = exponent.text if whole else "2"
            raise CensregError(
                f"In a formula, {node.text} crosses terms and is not a power. Write "
                f"I({node.text}), or poly({base.code}, {degree}) for a polynomial."
            )
        result = terms
        for _ in range(min(exponent.head, len(terms)) - 1):
            result = _distinct(a | b for a in terms for b in result)
        return result

    def cross(self, node: Node) -> list[_Term]:
        if any(arg.kind == "literal" or arg.is_call("c") for arg in node.args):
            raise _arithmetic(node, f"{node.text} combines a term with a constant.")
        left, right = (self.expand(arg) for arg in node.args)
        if len(left) == 1 and left == right:
            raise _arithmetic(node, f"In a formula, {node.text} is only {node.args[0].text}.")
        if not left or not right:
            raise CensregError(f"One side of {node.text} has no terms left. Remove it.")
        if node.head == "/":
            return _distinct(left + [term.union(*left) for term in right])
        if node.head == "%in%":
            return _distinct(term.union(*right) for term in left)
        products = _distinct(a | b for a in left for b in right)
        return _distinct(left + right + products) if node.head == "*" else products


def _summands(node: Node) -> Iterator[Node]:
    stack = [node]
    while stack:
        node = stack.pop()
        if node.kind == "group" or node.is_operator("+", "-"):
            stack.extend(node.args)
        else:
            yield node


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
    if not terms.intercept or terms.offsets or terms.strata or terms.random:
        raise CensregError(
            f"{text} must keep its intercept, and takes no offset(), strata() or random effects. "
            "Write only terms."
        )
    return terms, text
