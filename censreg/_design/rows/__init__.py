"""Which rows a fit uses, and their weights and clusters."""
