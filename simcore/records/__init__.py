"""Runs and grids, what they are called, and how their results are kept."""
