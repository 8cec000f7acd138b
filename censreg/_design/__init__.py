"""From a formula and a table of data to the arrays that the estimators take.

`surv` takes the left-hand side apart, and `response` or `intervals` turns it into `ends`. `terms`
expands the right-hand side, and `matrix` has formulaic make the model matrix. `build` runs these
steps, on the rows that `incomplete` leaves, to make a `Design`.
"""

from censreg._design.build import build_design
from censreg._design.constraints import linear_constraints
from censreg._design.design import Design, Rows
from censreg._rlang.python_names import caller_namespace

__all__ = ["Design", "Rows", "build_design", "caller_namespace", "linear_constraints"]
