"""Reading a fitted formula's response from new rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from censreg._core.response import Response
from censreg._design.design import Specification
from censreg._design.response.surv import read_surv
from censreg._design.rows.limited import reader_of
from censreg._errors import CensregError
from censreg._rlang.interpreter import Interpreter
from censreg._rlang.syntax import parse_formula
from censreg._rlang.table import DataTable
from censreg._types import Bools


def new_response(
    design: Specification, newdata: object, wanted: Bools, namespace: Mapping[str, Any]
) -> tuple[Response, Bools]:
    """The response in those of the `wanted` rows that have one, and which they are."""
    table, memory = DataTable(newdata, "new data"), design.recipe.memory.copy()
    table.alias(memory.spellings)
    probe = Interpreter(table, memory, "probe", namespace)
    surv = read_surv(parse_formula(design.formula, "", probe.spelling)[0], probe)
    reader = reader_of(surv)
    keep = wanted & ~np.any([value.na for value in reader.survey(probe).inputs], axis=0)
    if not keep.any():
        raise CensregError("newdata has no row with both the response and every covariate.")
    scope = Interpreter(table.take(keep), memory, "fit")
    ends = reader.ends(scope)
    ends.check(scope)
    return ends.response(), keep
