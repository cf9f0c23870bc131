"""Finite-size scaling: how a transition changes with the size of the system."""
