"""Summaries and plots: formatting only."""
