"""Linear algebra, sorting, fixed points, and the compiling of loops. Nothing here is statistics."""
