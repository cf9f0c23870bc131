"""Geometry in a periodic box."""

from simcore.geometry.delaunay import CoincidentPointsError
from simcore.geometry.voronoi import voronoi_cells

__all__ = ["CoincidentPointsError", "voronoi_cells"]
