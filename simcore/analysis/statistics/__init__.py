"""Means and errors of correlated series, over time and over replicas."""
