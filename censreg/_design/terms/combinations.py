"""Combinations of a model's coefficients: those that test its terms, and its raw powers."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from censreg._design.terms.budget import LARGEST
from censreg._design.terms.covariate import find_covariate
from censreg._design.terms.matrix import Block, Pieces, model_matrix, piece_name
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._types import Floats

_ROUNDING = 1e-11


def term_tests(block: Block, scope: Scope) -> dict[str, Floats]:
    """For each label the matrix A of the hypothesis A @ beta = 0, in the order of printing.

    The terms come first, then the tests of each variable.
    """
    terms, identity = block.terms, np.eye(len(block.pieces))
    columns = {product: list(block.positions[terms.label(product)]) for product in terms.products}
    tests: dict[str, Floats] = {
        terms.label(product): identity[found] for product, found in columns.items()
    }
    users = defaultdict(list)
    for i, node in enumerate(terms.variables):
        block.value(i, scope)
        for name in scope.varying(node):
            users[name].append(i)
    for name, own in users.items():
        involved = [found for product, found in columns.items() if set(product) & set(own)]
        if len(involved) > 1:
            tests[f"{name} (all terms)"] = identity[np.concatenate(involved)]
        # Numbers first, so that the search starts from an expression that is one.
        nodes = [
            terms.variables[i] for i in sorted(own, key=lambda i: block.encodings[i].categorical)
        ]
        if nodes[0] not in block.factors() and (x := find_covariate(nodes, scope)) is not None:
            label = name if scope.varying(x) == [name] else x.text
            if len(curved := _non_linear(block, own, x, scope)):
                tests[f"{label} (non-linear)"] = curved
    return tests


def _non_linear(block: Block, own: list[int], x: Node, scope: Scope) -> Floats:
    """The constraints under which the model is a line in `x`, whatever the other variables are.

    A column is a function of x, from the variables `own`, times a rest. For each rest, the sum
    of those functions must have nothing left after a line in x is taken out of it.
    """
    grid, rows = np.unique(scope.numbers(x), return_index=True)
    line = orth(np.column_stack([np.ones(grid.size), _standardised(grid[:, None])[0]]))
    values = [block.value(i, scope) for i in range(len(block.encodings))]
    functions: dict[tuple[int, str], Floats] = {}
    for i in own:
        for intercept in (True, False) if block.encodings[i].spans_intercept else (False,):
            alone = replace(block.terms, products=((i,),), intercept=intercept)
            X, pieces, _ = model_matrix(alone, values, block.encodings, scope.table.index)
            functions |= {piece[0]: X[rows, j] for j, piece in enumerate(pieces) if piece}
    by_rest: dict[Pieces, dict[int, Floats]] = defaultdict(dict)
    for j, column in enumerate(block.pieces):
        if parts := [functions[piece] for piece in column if piece[0] in own]:
            by_rest[tuple(piece for piece in column if piece[0] not in own)][j] = np.prod(parts, 0)
    constraints = []
    for group in by_rest.values():
        B, units = _standardised(np.column_stack(list(group.values())))
        _, sizes, directions = np.linalg.svd(B - line @ (line.T @ B), full_matrices=False)
        A = np.zeros((int(np.sum(sizes > _ROUNDING * np.sqrt(grid.size))), len(block.pieces)))
        A[:, list(group)] = directions[: len(A)] * units
        constraints.append(A)
    return np.vstack(constraints)


def _standardised(columns: Floats) -> tuple[Floats, Floats]:
    """The columns moved to [-1, 1], and the unit of each."""
    low, high = columns.min(axis=0) / 2, columns.max(axis=0) / 2
    units = np.where(high > low, high - low, 1.0)
    return (columns - (low + high)) / units, units


def in_raw_powers(
    variables: Sequence[Node], columns: Sequence[Pieces], powers: Mapping[int, Floats]
) -> tuple[tuple[str, ...], Floats] | None:
    """The names of the columns in powers, and M such that X = (those columns) @ M.

    `powers[i][j, k - 1]` is the coefficient of x^j in polynomial k of variable i. The result is
    None if there is no polynomial, if the model lacks a lower-order column that it needs, or if
    the powers are too large or small to compute with.
    """
    if not powers:
        return None
    position = {pieces: i for i, pieces in enumerate(columns)}
    matrix = np.zeros((len(columns), len(columns)))
    for column, pieces in enumerate(columns):
        expansions = [
            [((i, str(j)) if j else None, powers[i][j, int(k) - 1]) for j in range(int(k) + 1)]
            if i in powers
            else [((i, k), 1.0)]
            for i, k in pieces
        ]
        for choice in itertools.product(*expansions):
            target = tuple(piece for piece, _ in choice if piece is not None)
            if target not in position:
                return None
            matrix[position[target], column] += math.prod(weight for _, weight in choice)
    if not all(1 / LARGEST < abs(weight) < LARGEST for weight in np.diag(matrix)):
        return None

    def name(i: int, label: str) -> str:
        return _power_name(variables[i], label) if i in powers else piece_name(variables[i], label)

    names = (":".join(name(*piece) for piece in pieces) or "Intercept" for pieces in columns)
    return tuple(names), matrix


def _power_name(poly: Node, power: str) -> str:
    while poly.kind == "group" or poly.is_call("I"):
        poly = poly.args[0]
    x = poly.args[poly.keywords.index("x" if "x" in poly.keywords else None)]
    base = f"({x.text})" if x.kind == "operator" else x.text
    return base if power == "1" else f"{base}^{power}"
