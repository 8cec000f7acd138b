"""The result objects that users hold."""
