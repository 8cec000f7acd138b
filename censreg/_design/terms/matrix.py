"""The model matrix. formulaic makes it, from variables that are handed over as placeholders."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from censreg._design.response.qualifiers import refuse_censored
from censreg._design.terms.expansion import Terms
from censreg._errors import CensregError, listing, warn
from censreg._labels import near_twins
from censreg._numerals import parse_numerals
from censreg._rlang.scope import Scope
from censreg._rlang.sizes import MAX_POLY_LEVELS, check_matrix
from censreg._rlang.syntax import Node
from censreg._rlang.values import (
    Value,
    as_factor,
    as_logical,
    as_number,
    rows_phrase,
    stray_cells,
    with_levels,
)
from censreg._types import Bools, Floats, Ints

# A column is a product of pieces, each a variable's position and a label such as "T.2", or "".
Pieces = tuple[tuple[int, str], ...]

_MOST_CODES = 10


@dataclass(frozen=True)
class Encoding:
    """How one variable enters the matrix."""

    kind: str  # "number", "basis", "factor" or "logical"
    levels: tuple[str, ...] = ()
    contrast: str = "treatment"
    spans_intercept: bool = False  # then it loses a column beside its lower-order term
    # Levels whose rows were left out, each with the sign of its infinite effect, or 0.
    left_out: tuple[tuple[str, int], ...] = ()
    smooths: tuple[tuple[str, int, bool], ...] = ()  # as in `Value`

    @property
    def categorical(self) -> bool:
        """Whether the variable is coded by contrasts."""
        return self.kind in ("factor", "logical")

    def contrasts(self) -> Any:
        """formulaic's coding of the levels."""
        from formulaic.transforms import ContrastsRegistry

        return getattr(ContrastsRegistry, self.contrast)()

    def labels(self, reduced: bool) -> Sequence[str]:
        """The labels of its columns, less what lower-order terms span if it is `reduced`."""
        if not (self.categorical and reduced):
            return self.levels[reduced:] or ("",)
        coding = self.contrasts()
        form = coding.get_factor_format(self.levels)
        fields = coding.get_coding_column_names(self.levels)
        return [form.format(name="", field=field)[1:-1] for field in fields]


def learn_variable(node: Node, scope: Scope) -> tuple[Value, Encoding]:
    """Evaluate a variable on the rows of the fit, and choose its encoding."""
    value = scope.checked(node, scope.column(node))
    if value.kind in ("number", "date"):
        return value, Encoding("number")
    if value.kind == "basis":
        spans, smooths = value.spans_intercept, value.smooths
        return value, Encoding("basis", value.levels, spans_intercept=spans, smooths=smooths)
    if value.kind == "text" and not node.is_call("as.character"):
        if value.dated:
            scope.notes[f"{node.text} is a date, counted in days since 1970-01-01."] = None
            return as_number(value), Encoding("number")
        refuse_censored(value)
        _check_not_numbers(value)
    factor = as_factor(value)
    if len(factor.levels) < 2:
        raise CensregError(
            f"{node.text} is constant: every complete row has the level {factor.levels[0]!r}. "
            "Remove it from the formula."
        )
    if (twins := near_twins(factor.levels)) and "levels" not in node.keywords:
        warn(
            f"{node.text} has levels that differ only in case or a closing full stop: "
            f"{listing(' and '.join(map(repr, group)) for group in twins)}. They are fitted apart. "
            "Correct the data if they are one, or list the levels= of factor() if they are not."
        )
    if value.contrast == "poly" and len(factor.levels) > MAX_POLY_LEVELS:
        raise CensregError(
            f"{node.text} has {len(factor.levels)} levels, and polynomial contrasts are accurate "
            f"only up to {MAX_POLY_LEVELS}. Use other contrasts, or poly() of a numeric score."
        )
    kind = "logical" if value.kind == "logical" else "factor"
    return factor, Encoding(kind, factor.levels, value.contrast, spans_intercept=True)


def _check_not_numbers(text: Value) -> None:
    """Refuse to make a factor of measurements that were read as text."""
    present = text.present()
    spelt = parse_numerals(text.levels)
    # Numbers may also be written "1,5", "12%" or "<0.5".
    numeric = ~np.isnan(parse_numerals(re.sub(r"[,%<>=≤≥\s]", "", x) for x in text.levels))
    exact = ~np.isnan(spelt)
    bands = not exact[present].any() and present.sum() <= _MOST_CODES  # such as "<50" and ">=50"
    if bands or text.per_level(numeric, False).mean() <= 0.5:
        return
    advice = f" If its values are categories, write factor({text.code})."
    if not exact[present].all():
        raise stray_cells(text, text.per_level(~exact, False), advice)
    if present.sum() > _MOST_CODES or np.any(spelt[present] % 1 != 0):
        raise CensregError(
            f"{text.name} holds numbers stored as text. Write as.numeric({text.code}).{advice}"
        )


def replay_variable(node: Node, encoding: Encoding, scope: Scope) -> Value:
    """Evaluate a variable on new data, as the kind that it was in the fit."""
    value = scope.checked(node, scope.column(node))
    if not encoding.categorical:
        return value if encoding.kind == "basis" else as_number(value)
    if encoding.kind == "logical" and (
        value.labelled or np.isin(value.data[~value.na], (0, 1)).all()
    ):
        value = as_logical(value)
    factor = with_levels(value, (*encoding.levels, *(level for level, _ in encoding.left_out)))
    if (unseen := factor.undefined() & ~value.na).any():
        raise _unseen(node, value, encoding, unseen)
    return factor


def _unseen(node: Node, value: Value, encoding: Encoding, rows: Bools) -> CensregError:
    return CensregError(
        f"{node.text} has a level that the fit did not see: {value.located(rows)}. The fit "
        f"has coefficients only for {listing(map(repr, encoding.levels))}."
    )


def _placeholder(value: Value, encoding: Encoding) -> Any:
    from formulaic import FactorValues
    from formulaic.transforms import C

    if encoding.kind == "number":
        return value.data
    if encoding.kind == "basis":
        return FactorValues(
            dict(enumerate(value.data.T)),
            kind="numerical",
            spans_intercept=encoding.spans_intercept,
            drop_field=0,
        )
    codes = pd.Categorical.from_codes(np.maximum(value.data, 0), range(len(encoding.levels)))
    return C(codes, encoding.contrasts())


def model_matrix(
    terms: Terms, values: Sequence[Value], encodings: Sequence[Encoding], index: pd.Index
) -> tuple[Floats, list[Pieces], dict[str, tuple[int, ...]]]:
    """The matrix, what each of its columns is made of, and the columns of each term."""
    from formulaic import SimpleFormula
    from formulaic.materializers import PandasMaterializer
    from formulaic.parser.types import Factor, Term

    products = [()] * terms.intercept + list(terms.products)
    check_matrix("The formula", len(index), count_columns(terms, encodings))
    one = [Factor("1", eval_method="literal")]
    formula = SimpleFormula(
        [Term([Factor(f"v{i}", eval_method="lookup") for i in p] or one) for p in products],
        _ordering="none",
    )
    context = {f"v{i}": _placeholder(value, encodings[i]) for i, value in enumerate(values)}
    engine = PandasMaterializer(pd.DataFrame(index=pd.RangeIndex(len(index))), context=context)
    with np.errstate(all="ignore"):
        result: Any = engine.get_model_matrix(formula, output="numpy", na_action="ignore")

    columns: list[Pieces] = []
    positions = {}
    for product, part in zip(products, result.model_spec.structure, strict=True):
        start = len(columns)
        for scoped in part.scoped_terms:
            columns += _pieces(scoped.factors, encodings)
        positions[terms.label(product)] = tuple(range(start, len(columns)))
    X = np.require(np.asarray(result, dtype=float), requirements="W")
    if any(len(product) > 1 for product in products) and np.isinf(X).any():
        overflow = np.asarray(np.isinf(X).any(axis=1))
        raise CensregError(
            f"An interaction is too large to hold in {rows_phrase(index, overflow)}. "
            "Rescale its variables."
        )
    return X, columns, positions


def count_columns(terms: Terms, encodings: Sequence[Encoding]) -> int:
    """The width of a matrix of full rank, in which no span is counted twice."""
    spans: set[frozenset[int]] = {frozenset()} if terms.intercept else set()
    for product in terms.products:
        parts = [frozenset(product)]
        for i in product:
            if encodings[i].spans_intercept:
                parts += [part - {i} for part in parts]
        spans.update(parts)
    widths = [max(len(encoding.levels) - encoding.spans_intercept, 1) for encoding in encodings]
    return sum(math.prod(widths[i] for i in span) for span in spans)


def _pieces(factors: Sequence[Any], encodings: Sequence[Encoding]) -> list[Pieces]:
    """The columns of a product of formulaic's scoped factors. The first varies fastest."""
    choices = []
    for scoped in reversed(factors):
        i = int(scoped.factor.expr[1:])
        choices.append([(i, label) for label in encodings[i].labels(scoped.reduced)])
    return [tuple(sorted(pieces)) for pieces in itertools.product(*choices)]


def piece_name(variable: Node, label: str) -> str:
    """The name of one variable's share in a column."""
    return f"{variable.text}[{label}]" if label else variable.text


def column_names(terms: Terms, columns: Sequence[Pieces]) -> tuple[str, ...]:
    """The names of the columns, in the user's own words."""
    names = tuple(
        ":".join(piece_name(terms.variables[i], label) for i, label in pieces) or "Intercept"
        for pieces in columns
    )
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise CensregError(f"Two coefficients would be called {twice!r}. Rename the column.")
    return names


@dataclass(frozen=True, eq=False)
class Block:
    """A right-hand side as it was learned, which can make its matrix from any rows."""

    terms: Terms
    encodings: tuple[Encoding, ...]
    pieces: tuple[Pieces, ...]  # of each column
    positions: dict[str, tuple[int, ...]]  # of each term's columns
    powers: dict[int, Floats]  # of each variable that is an orthogonal polynomial

    @classmethod
    def learn(cls, terms: Terms, scope: Scope) -> tuple["Block", Floats]:
        """The block, and its matrix on the rows of the fit."""
        learned = [learn_variable(node, scope) for node in terms.variables]
        values, encodings = [value for value, _ in learned], tuple(code for _, code in learned)
        X, pieces, positions = model_matrix(terms, values, encodings, scope.table.index)
        powers = {i: value.powers for i, value in enumerate(values) if value.powers is not None}
        return cls(terms, encodings, tuple(pieces), positions, powers), X

    def value(self, i: int, scope: Scope) -> Value:
        """Variable `i` on the rows of `scope`, which hold no level that was left out."""
        encoding = replace(self.encodings[i], left_out=())
        return replay_variable(self.terms.variables[i], encoding, scope)

    def replay(self, scope: Scope, beyond: Ints | None = None) -> tuple[Floats, Ints]:
        """The matrix on new data, and the sign of any infinite effect, besides those of `beyond`.

        A missing variable makes its whole row NaN. A level that was left out stands as the first.
        """
        pairs = zip(self.terms.variables, self.encodings, strict=True)
        values = [replay_variable(node, encoding, scope) for node, encoding in pairs]
        beyond = np.zeros(len(scope.table.index), np.intp) if beyond is None else beyond
        lost = [(i, code) for i, code in enumerate(self.encodings) if code.left_out]
        for i, code in lost:
            signs = values[i].per_level([0] * len(code.levels) + [s for _, s in code.left_out], 0)
            beyond = np.where(beyond == 0, signs, beyond).astype(np.intp)
        for i, code in lost:
            if (unknown := (out := values[i].data >= len(code.levels)) & (beyond == 0)).any():
                raise _unseen(self.terms.variables[i], values[i], code, unknown)
            values[i] = replace(values[i], data=values[i].data * ~out, levels=code.levels)
        X = model_matrix(self.terms, values, self.encodings, scope.table.index)[0]
        for value in values:
            X[value.na] = np.nan
        return X, beyond

    def relearned(
        self, scope: Scope, factor: str, signs: Mapping[str, int]
    ) -> tuple["Block", Floats]:
        """On fewer rows, which lack the levels of `factor` whose effects have these `signs`."""
        block, X = Block.learn(self.terms, scope)
        encodings = []
        for node, old, new in zip(
            self.terms.variables, self.encodings, block.encodings, strict=True
        ):
            own = signs if node.text == factor else {}
            lost = (
                (x, own.get(x, 0)) for x in old.levels if old.categorical and x not in new.levels
            )
            encodings.append(replace(new, left_out=(*old.left_out, *lost)))
        return replace(block, encodings=tuple(encodings)), X

    def factors(self) -> list[Node]:
        """The variables that are factors or logical."""
        pairs = zip(self.terms.variables, self.encodings, strict=True)
        return [node for node, encoding in pairs if encoding.categorical]
