"""The state behind each kind of result, and what is computed from it on demand."""
