"""From a formula and a table of data to the arrays that the estimators take.

`syntax` parses the text and `terms` expands its right-hand side. `scope` evaluates expressions
on a `table` by R's rules for missing values. `response` reads `Surv(...)`, `matrix` has
formulaic make the model matrix, and `build` runs these steps to make a `Design`.
"""

from censreg._design.build import build_design
from censreg._design.caller import caller_namespace
from censreg._design.constraints import linear_constraints
from censreg._design.design import Design, Rows

__all__ = ["Design", "Rows", "build_design", "caller_namespace", "linear_constraints"]
