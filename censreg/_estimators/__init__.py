"""The estimators: one module for each method. `table.py` says what each accepts."""
