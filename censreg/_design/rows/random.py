"""Random effects as lme4 writes them, such as (1 + time | id): their terms, and their groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from censreg._design.rows.options import read_cluster
from censreg._design.terms.expansion import Terms, expand_terms
from censreg._design.terms.matrix import Block, column_names
from censreg._errors import CensregError, listing, warn
from censreg._labels import canonical, label_of
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._rlang.table import DataTable
from censreg._rlang.values import Value
from censreg._rlang.vectors import to_series
from censreg._types import Bools, Floats, Ints

_MOST_EFFECTS = 3


class RandomTerms(NamedTuple):
    """Each of the `parts` in brackets, with its `terms`. `columns` make the groups."""

    parts: tuple[Node, ...]
    terms: tuple[Terms, ...]
    columns: tuple[str, ...]


def _columns(node: Node, part: Node) -> list[str]:
    """Those that make one grouping factor: id, factor(id), or the combinations site:well."""
    if node.kind == "name":
        return [node.head]
    plain = node.is_call("factor", "as.factor", "interaction") and not any(node.keywords)
    if node.args and (plain or node.kind == "group" or node.is_operator(":")):
        return [name for arg in node.args for name in _columns(arg, part)]
    if node.is_operator("/", "+", "*", "%in%") and len(node.args) == 2:
        raise _one_factor(part.text, *(arg.code for arg in node.args))
    raise CensregError(
        f"{part.text} is read as random effects, whose groups must be a column. Make {node.text} "
        f"one, or for 'or', write I{part.text}."
    )


def _one_factor(text: str, outer: str, inner: str) -> CensregError:
    return CensregError(
        f"{text} has nested or crossed groups, and a fit takes one grouping factor. Make the one "
        f"with fewer levels a fixed effect, as in factor({outer}) + (1 | {inner}), or take their "
        f"combinations, as in (1 | {outer}:{inner})."
    )


def read_random(parts: Sequence[Node]) -> RandomTerms | None:
    if not parts:
        return None
    sides = [part.args[0].args for part in parts]
    factors = list(
        dict.fromkeys(tuple(_columns(x[1], y)) for x, y in zip(sides, parts, strict=True))
    )
    if len({frozenset(each) for each in factors}) > 1:
        text = " + ".join(part.text for part in parts)
        raise _one_factor(text, *(":".join(each) for each in factors[:2]))
    terms = tuple(expand_terms(effects, (), ()) for effects, _ in sides)
    for part, each in zip(parts, terms, strict=True):
        if each.offsets or each.strata or each.random:
            raise CensregError(f"{part.text} may hold only an intercept and covariates.")
    return RandomTerms(tuple(parts), terms, factors[0])


def read_groups(columns: Sequence[str], table: DataTable) -> Value:
    """Each row's group, as a factor with any number of levels."""
    codes = np.column_stack([read_cluster(name, table).data for name in columns])
    known, data = codes.min(axis=1) >= 0, np.full(len(codes), -1)
    _, first, found = np.unique(codes[known], True, True, axis=0)
    data[known], first = found.ravel(), np.flatnonzero(known)[first]
    cells = (map(label_of, to_series(table.raw(name)).iloc[first].tolist()) for name in columns)
    labels = tuple(":".join(x).replace(" 00:00:00", "") for x in zip(*cells, strict=True))
    if len(set(labels)) < len(labels):
        raise CensregError(
            f"Two groups of {':'.join(columns)} have the same label. Number the groups in a column."
        )
    return Value("factor", data, ~known, table.index, labels, ":".join(columns))


@dataclass(frozen=True, eq=False)
class RandomDesign:
    """Random effects as they were learned.

    Attributes
    ----------
    parts
        The positions of the effects of each part, by its text.
    free : (q, q)
        The lower triangle of those that may be correlated.
    labels, numeric
        The groups' labels, and whether they stand for numbers.
    """

    blocks: tuple[Block, ...]
    names: tuple[str, ...]
    parts: dict[str, tuple[int, ...]]
    free: Bools
    columns: tuple[str, ...]
    labels: tuple[str, ...]
    numeric: bool

    @classmethod
    def learn(
        cls, read: RandomTerms, scope: Scope, labels: Sequence[str], whole: DataTable
    ) -> "RandomDesign":
        blocks = tuple(Block.learn(terms, scope)[0] for terms in read.terms)
        names, parts, masks = list[str](), {}, []
        for part, block in zip(read.parts, blocks, strict=True):
            own, (effects, groups) = column_names(block.terms, block.pieces), part.args[0].args
            apart = part.text.count("||") > effects.text.count("||") + groups.text.count("||")
            masks.append((np.eye if apart else np.tri)(len(own)))
            parts[part.text] = tuple(range(len(names), len(names) + len(own)))
            names += own
        if len(set(names)) < len(names):
            raise CensregError(
                f"{' + '.join(parts)} gives one effect twice. Each part has an intercept unless it "
                "starts with 0, as in (1 | id) + (0 + time | id)."
            )
        if len(names) > _MOST_EFFECTS:
            raise CensregError(
                f"{' + '.join(parts)} has {len(names)} effects ({listing(names)}), and a fit takes "
                f"at most {_MOST_EFFECTS}. Keep those that matter most."
            )
        raw = to_series(whole.raw(read.columns[0]))
        numeric = len(read.columns) == 1 and raw.dtype.kind in "iuf"
        free = block_diag(*masks) > 0
        return cls(blocks, tuple(names), parts, free, read.columns, tuple(labels), numeric)

    @property
    def text(self) -> str:
        return " + ".join(self.parts)

    @property
    def factor(self) -> str:
        return ":".join(self.columns)

    @property
    def index(self) -> pd.Index:
        labels = pd.Index(self.labels, name=self.factor)
        return pd.to_numeric(labels) if self.numeric else labels

    def matrix(self, scope: Scope) -> Floats:
        return np.hstack([block.replay(scope)[0] for block in self.blocks])

    def codes(self, table: DataTable) -> Ints:
        """Each row's position among the fit's groups, or with a warning -1."""
        found, known = read_groups(self.columns, table), map(canonical, self.labels)
        places = {label: k for k, label in enumerate(known)}
        # A file's "034" is read as the number 34.
        numbers = [label.lstrip("0") or "0" if label.isdecimal() else label for label in places]
        if len(set(numbers)) == len(numbers):
            places |= {label: k for k, label in enumerate(numbers)}
        codes = found.per_level([places.get(canonical(x), -1) for x in found.levels], -1)
        if (new := codes < 0).any():
            warn(
                f"The fit has no group of {self.factor} for {found.located(new)}. The prediction "
                "there is that for a new group."
            )
        return codes.astype(np.intp)
