"""Quantities of particle arrays, summed over frames. Runs and trajectories both feed these."""
