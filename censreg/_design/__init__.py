"""From a formula and a table of data to the arrays that the estimators take.

`response` reads the left-hand side, `terms` the right, and `rows` chooses the rows. `build` runs
these steps to make a `Design`, and `prepare` makes an estimator's `Sample` of that.
"""

from censreg._design.build import build_design
from censreg._design.design import Design, Rows, Specification
from censreg._rlang.python_names import caller_namespace

__all__ = ["Design", "Rows", "Specification", "build_design", "caller_namespace"]
