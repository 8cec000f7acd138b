"""R's expressions, evaluated on a table of columns with R's rules for missing values.

`syntax` parses text, and `table` reads columns as `values`. A `scope` finds names and remembers
what is learned. The `interpreter` applies `operators`, `builtins` and `python_calls` in it.
"""
