"""Leaving out the groups of a fixed effect whose rows are all censored on one side.

Such a group's effect is infinite. Its rows then have the likelihood 1 whatever the other
parameters are, so leaving them out changes no other estimate. Predictions and averages keep them.
"""

from dataclasses import replace

import numpy as np

from censreg._design.design import Design, Outline, Whole
from censreg._design.prepare import counts_of
from censreg._design.terms.matrix import column_names
from censreg._errors import CensregError, listing
from censreg._rlang.interpreter import Interpreter
from censreg._types import Bools, Floats, Ints

# A factor with fewer levels is taken to be of interest in itself, as a trial's arms are. To leave
# out one of those would hide the main finding, so the fit is refused instead.
_FIXED_EFFECT_LEVELS = 10


def without_censored_groups(design: Design) -> Design:
    """The design without those groups, and with a note of each factor that had some."""
    for name, codes, levels in design.groups():
        if name not in design.terms or not _is_fixed_effect(design, codes, len(levels)):
            continue
        open_ends = np.isinf(design.response.ends)
        closed = [np.bincount(codes, ~side, len(levels)) for side in open_ends]
        keep = (np.min(closed, axis=0) > 0)[codes]
        empty = np.unique(codes[~keep])
        if len(empty) and len(np.unique(codes[keep])) > 1:
            note = (
                f"{len(empty):,} of the {len(levels):,} groups of {name} "
                f"{'is' if len(empty) == 1 else 'are'} left out, with "
                f"{counts_of(design) @ ~keep:,.0f} of the rows: a wholly censored group has no "
                f"finite effect ({listing((levels[k] for k in empty), 5)})."
            )
            signs = {levels[k]: -1 if closed[0][k] == 0 else 1 for k in empty}
            try:
                rest = _on_rows(design, keep, note, name, signs)
            except CensregError as error:
                raise CensregError(f"{note} Then: {error}") from None
            return without_censored_groups(rest)
    return design


def _is_fixed_effect(design: Design, codes: Ints, levels: int) -> bool:
    cluster = design.cluster
    if levels >= _FIXED_EFFECT_LEVELS or cluster is None:
        return levels >= _FIXED_EFFECT_LEVELS
    return len(np.unique(cluster * levels + codes)) == levels == cluster.max() + 1


def _on_rows(design: Design, keep: Bools, note: str, factor: str, signs: dict[str, int]) -> Design:
    """Factors lose the levels that are gone. Bases such as poly() stay those of all the rows."""

    def kept(values: Floats | None) -> Floats | None:
        return None if values is None else values[keep]

    recipe, frequencies = design.recipe, kept(design.freq_weights)
    counts = None if frequencies is None else frequencies.astype(np.int64)
    memory = recipe.memory.copy()
    scope = Interpreter(design._table.take(keep), memory, "fit", counts=counts)
    mean, X = recipe.mean.relearned(scope, factor, signs)
    scale, Z = recipe.spread.relearned(scope, factor, signs) if recipe.spread else (None, None)
    recipe = replace(recipe, mean=mean, spread=scale, memory=memory)
    frame, cluster = design.frame[keep].copy(), design.cluster
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.remove_unused_categories()
    weights = counts_of(design) * (1.0 if design.weights is None else design.weights)
    whole = design.whole or Whole(design.frame, weights, counts_of(design).sum(), frozenset())
    whole = whole._replace(signs=whole.signs | set(signs.values()))
    response, rows = design.response.take(np.flatnonzero(keep)), recipe.rows(X, Z, scope, True)
    return replace(
        design,
        whole=whole,
        response=response,
        outline=Outline.of(response, frequencies, rows, len(design.variables)),
        weights=kept(design.weights),
        freq_weights=frequencies,
        rows=rows,
        columns=column_names(mean.terms, mean.pieces),
        terms=mean.positions,
        spread_columns=column_names(scale.terms, scale.pieces) if scale else (),
        cluster=None if cluster is None else np.unique(cluster[keep], return_inverse=True)[1],
        notes=(*design.notes, note),
        frame=frame,
        recipe=recipe,
        _table=scope.table,
    )
