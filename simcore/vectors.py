"""Functions of vectors, for `interact` and `move` of `simcore.Agents`.

They also work in plain Python, so that a rule can be tried out line by line.
"""

from simcore.agents.vectors import cross, dot, norm, turn, unit, vector

__all__ = ["cross", "dot", "norm", "turn", "unit", "vector"]
