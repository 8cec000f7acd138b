"""The right-hand side: its terms and their model matrix, or a curve."""
